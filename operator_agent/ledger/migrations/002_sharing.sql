-- What is particular to a day's market moves into a record of its own.

DROP TRIGGER days_stand;
UPDATE days SET record = json_remove(
    json_set(record, '$.market', json_object(
        'model', json_extract(record, '$.plan.model'),
        'guessed', json(iif(json_extract(record, '$.tariff_guessed'), 'true', 'false')),
        'price_slope', json(json_extract(record, '$.price_slope')),
        'price_base', json(json_extract(record, '$.price_base'))
    )),
    '$.tariff_guessed', '$.price_slope', '$.price_base'
);

DROP TRIGGER settlements_stand;
UPDATE settlements SET record = json_remove(
    json_set(
        record,
        '$.estimated', json(iif(json_extract(record, '$.provisional'), 'true', 'false')),
        '$.details', json_object(
            'grid_price', json(json_extract(record, '$.grid_price')),
            'baseline_price', json(json_extract(record, '$.baseline_price'))
        )
    ),
    '$.provisional', '$.grid_price', '$.baseline_price'
);
CREATE TRIGGER settlements_stand BEFORE UPDATE ON settlements BEGIN SELECT RAISE(ABORT, 'a settlement never changes'); END;

ALTER TABLE statements RENAME COLUMN provisional TO estimated;

-- Gateways that do not understand the messages of `sharing`.
CREATE TABLE outdated_gateways (home TEXT PRIMARY KEY) STRICT;

-- What each gateway last said is wrong with its meter, as a JSON array. One that never says has no row.
CREATE TABLE meter_faults (home TEXT PRIMARY KEY, faults TEXT NOT NULL) STRICT;

-- A row for each slot in which the battery followed the meter: the load that it saw, and for how long.
CREATE TABLE followed_slots (
    start INTEGER PRIMARY KEY,
    seconds REAL NOT NULL,
    members_kwh REAL NOT NULL,
    baseline_kwh REAL NOT NULL
) STRICT;

-- The distributor's readings in whole Wh, null in a slot that no file has given. A side that is itself NULL is one
-- that the meter's files do not have.
CREATE TABLE distributor_readings (
    day TEXT NOT NULL,
    meter TEXT NOT NULL,
    home TEXT NOT NULL,
    import_wh TEXT,
    export_wh TEXT,
    PRIMARY KEY (day, meter)
) STRICT;
CREATE INDEX distributor_readings_by_home ON distributor_readings (home, day);

-- Each member's dates, as the books last took them into account.
CREATE TABLE memberships (home TEXT PRIMARY KEY, dates TEXT NOT NULL) STRICT;

-- The whole community's energy on a day from which a home was erased. A correction still needs it.
CREATE TABLE day_totals (day TEXT PRIMARY KEY, import_wh TEXT NOT NULL, export_wh TEXT NOT NULL) STRICT;

-- Nothing was known of the home, so its expected load is only a typical one.
ALTER TABLE places ADD COLUMN guessed INTEGER NOT NULL DEFAULT 0;

-- The series of prices that many statements and contracts have in common, and which their messages then leave out.
CREATE TABLE common_prices (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, series TEXT NOT NULL) STRICT;
ALTER TABLE statements ADD COLUMN prices INTEGER REFERENCES common_prices;
ALTER TABLE places ADD COLUMN prices INTEGER REFERENCES common_prices;

-- Erasing and repricing set the fact `amending`, for the length of their own transaction.
CREATE TRIGGER days_stand BEFORE UPDATE ON days WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a traded day never changes'); END;
DROP TRIGGER contracts_stand;
CREATE TRIGGER contracts_stand BEFORE UPDATE ON places WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a contract never changes'); END;
DROP TRIGGER statements_stand;
CREATE TRIGGER statements_stand BEFORE UPDATE ON statements WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a statement never changes'); END;

-- A period that has had its final run.
CREATE TABLE closings (first_day TEXT PRIMARY KEY, last_day TEXT NOT NULL, record TEXT NOT NULL) STRICT;

CREATE TABLE invoices (
    number INTEGER PRIMARY KEY,
    closing TEXT NOT NULL REFERENCES closings,
    home TEXT NOT NULL,
    addressee TEXT, -- null once it is erased
    record TEXT NOT NULL,
    UNIQUE (closing, home)
) STRICT;
CREATE INDEX invoices_by_home ON invoices (home);

-- How much of each day stands on invoices so far: the statement's revision, and its items.
CREATE TABLE invoiced_days (
    day TEXT NOT NULL,
    home TEXT NOT NULL,
    revision INTEGER NOT NULL,
    millicents INTEGER NOT NULL,
    items TEXT NOT NULL,
    PRIMARY KEY (day, home)
) STRICT, WITHOUT ROWID;

-- Charges and credits by hand. `invoice` is null until one has taken the entry.
CREATE TABLE manual_entries (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    home TEXT NOT NULL,
    cents INTEGER NOT NULL,
    tax_percent REAL NOT NULL,
    reason TEXT NOT NULL,
    invoice INTEGER REFERENCES invoices
) STRICT;

CREATE TRIGGER closings_stand BEFORE UPDATE ON closings BEGIN SELECT RAISE(ABORT, 'a closed period never changes'); END;
CREATE TRIGGER invoices_stand BEFORE UPDATE OF number, closing, record ON invoices BEGIN SELECT RAISE(ABORT, 'an invoice never changes'); END;
CREATE TRIGGER invoices_stay BEFORE DELETE ON invoices BEGIN SELECT RAISE(ABORT, 'an invoice is never deleted'); END;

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
