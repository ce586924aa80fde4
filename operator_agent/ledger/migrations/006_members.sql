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

-- The series of prices that many statements have in common, and which their messages then leave out.
CREATE TABLE statement_prices (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, series TEXT NOT NULL) STRICT;
ALTER TABLE statements ADD COLUMN prices INTEGER REFERENCES statement_prices;

-- Erasing and repricing set the fact `amending`, for the length of their own transaction.
DROP TRIGGER days_stand;
CREATE TRIGGER days_stand BEFORE UPDATE ON days WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a traded day never changes'); END;
DROP TRIGGER contracts_stand;
CREATE TRIGGER contracts_stand BEFORE UPDATE ON places WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a contract never changes'); END;
DROP TRIGGER statements_stand;
CREATE TRIGGER statements_stand BEFORE UPDATE ON statements WHEN NOT EXISTS (SELECT 1 FROM facts WHERE name = 'amending')
BEGIN SELECT RAISE(ABORT, 'a statement never changes'); END;
