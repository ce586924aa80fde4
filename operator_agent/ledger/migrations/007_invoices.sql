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
