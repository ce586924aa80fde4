-- The latest revision of each day's books, and of each home's statement, as a narrow row. A year of these adds
-- up in a millisecond, where the records would have to be parsed. The triggers keep them, and nothing else does.

CREATE TABLE day_summaries (
    day TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    model TEXT NOT NULL,
    shadow INTEGER NOT NULL,
    estimated INTEGER NOT NULL,
    homes_millicents INTEGER NOT NULL,
    homes_baseline_millicents INTEGER NOT NULL,
    operator_millicents INTEGER NOT NULL,
    planned_revenue REAL, -- null for a day that was never negotiated
    sharing_benefit_millicents INTEGER NOT NULL,
    demand_millicents INTEGER NOT NULL,
    forecast_error_kwh REAL,
    import_kwh REAL,
    export_kwh REAL,
    taken_kwh REAL,
    given_kwh REAL
) STRICT, WITHOUT ROWID;

CREATE VIEW summarised_settlements AS SELECT
    day,
    revision,
    json_extract(days.record, '$.plan.model'),
    json_extract(days.record, '$.shadow'),
    json_extract(books.record, '$.estimated'),
    json_extract(books.record, '$.homes_millicents'),
    json_extract(books.record, '$.homes_baseline_millicents'),
    json_extract(books.record, '$.operator_millicents'),
    iif(json_extract(days.record, '$.negotiation'), json_extract(days.record, '$.plan.operator_revenue'), NULL),
    coalesce(json_extract(books.record, '$.details.sharing_benefit_millicents'), 0),
    coalesce(json_extract(books.record, '$.details.demand_millicents'), 0),
    json_extract(books.record, '$.forecast_error_kwh'),
    json_extract(books.record, '$.energy.import_kwh'),
    json_extract(books.record, '$.energy.export_kwh'),
    json_extract(books.record, '$.energy.taken_kwh'),
    json_extract(books.record, '$.energy.given_kwh')
FROM settlements AS books JOIN days USING (day);

INSERT OR REPLACE INTO day_summaries SELECT * FROM summarised_settlements ORDER BY day, revision;

CREATE TRIGGER summarise_settlement AFTER INSERT ON settlements BEGIN
    INSERT OR REPLACE INTO day_summaries
    SELECT * FROM summarised_settlements WHERE day = NEW.day AND revision = NEW.revision;
END;

CREATE TABLE statement_summaries (
    home TEXT NOT NULL,
    day TEXT NOT NULL,
    revision INTEGER NOT NULL,
    shadow INTEGER NOT NULL,
    estimated INTEGER NOT NULL,
    void INTEGER NOT NULL,
    total_millicents INTEGER NOT NULL,
    baseline_millicents INTEGER NOT NULL,
    adjustment_millicents INTEGER NOT NULL,
    import_wh INTEGER NOT NULL,
    export_wh INTEGER NOT NULL,
    taken_wh INTEGER NOT NULL,
    given_wh INTEGER NOT NULL,
    PRIMARY KEY (home, day)
) STRICT, WITHOUT ROWID;

CREATE VIEW summarised_statements AS SELECT
    home,
    day,
    revision,
    json_extract(message, '$.shadow'),
    estimated,
    coalesce(json_extract(message, '$.void'), 0),
    total_millicents,
    baseline_millicents,
    json_extract(message, '$.adjustment_millicents'),
    (SELECT total(value) FROM json_each(json_extract(message, '$.net_wh')) WHERE value > 0),
    (SELECT total(-value) FROM json_each(json_extract(message, '$.net_wh')) WHERE value < 0),
    (SELECT round(1000 * total(value)) FROM json_each(json_extract(message, '$.shared_kwh')) WHERE value > 0),
    (SELECT round(1000 * total(-value)) FROM json_each(json_extract(message, '$.shared_kwh')) WHERE value < 0)
FROM statements;

INSERT OR REPLACE INTO statement_summaries SELECT * FROM summarised_statements ORDER BY day, home, revision;

CREATE TRIGGER summarise_statement AFTER INSERT ON statements BEGIN
    INSERT OR REPLACE INTO statement_summaries
    SELECT * FROM summarised_statements WHERE day = NEW.day AND home = NEW.home AND revision = NEW.revision;
END;
