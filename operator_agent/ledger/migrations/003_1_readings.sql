-- The distributor's readings: one row for each meter and day. `release_1_1.py` moves the rows of
-- distributor_readings here, and then drops that table.
CREATE TABLE meter_readings (
    id INTEGER PRIMARY KEY,
    day TEXT NOT NULL,
    -- NULL if the file or the user named the home instead of a meter. `home` is then part of the reading.
    meter TEXT,
    -- The next three columns are computed from the members' dates and meters, and are computed again whenever
    -- those change. `home` is NULL if the meter is nobody's. `is_member` is 0 if the home is not a member on the
    -- day, so that the row is used only for forecasts. `meter_count` is how many meters the home has on the day.
    home TEXT,
    is_member INTEGER NOT NULL,
    meter_count INTEGER NOT NULL,
    -- Series in the format of `packed_series.py`. NULL means that no file has stated that series.
    import_wh BLOB,
    export_wh BLOB,
    taken_wh BLOB,
    given_wh BLOB,
    import_quality BLOB,
    export_quality BLOB,
    import_created_at BLOB,
    export_created_at BLOB,
    UNIQUE (day, meter)
) STRICT;
CREATE INDEX meter_readings_by_home ON meter_readings (home, day, meter, is_member, meter_count);

-- A statement's summary now has quantities that are finer than a Wh and not netted. It is written together with
-- the statement, because a trigger would have to parse every slot again.
DROP TRIGGER summarise_statement;
DROP VIEW summarised_statements;
ALTER TABLE statement_summaries RENAME TO whole_wh_summaries;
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
    import_wh REAL NOT NULL,
    export_wh REAL NOT NULL,
    taken_wh REAL NOT NULL,
    given_wh REAL NOT NULL,
    provisional INTEGER NOT NULL,
    allocation_estimated INTEGER NOT NULL,
    -- 0 if the home's retail plan is unknown. The total and the baseline are then both what the home owes.
    has_baseline INTEGER NOT NULL,
    PRIMARY KEY (home, day)
) STRICT, WITHOUT ROWID;
INSERT INTO statement_summaries SELECT *, 0, 0, 1 FROM whole_wh_summaries;
DROP TABLE whole_wh_summaries;

-- The homes whose gateways said `two_way` in their latest presence.
CREATE TABLE two_way_gateways (home TEXT PRIMARY KEY) STRICT;
