-- A home may now have several invoices for a period: one that was cancelled, its credit note, and a new one.
-- SQLite cannot drop a UNIQUE constraint, so the table is made again.
PRAGMA defer_foreign_keys = ON;
CREATE TABLE earlier_invoices AS SELECT * FROM invoices;
DROP TABLE invoices;

CREATE TABLE invoices (
    number INTEGER PRIMARY KEY, -- identifies the row. The printed numbers are in `documents`.
    closing TEXT NOT NULL REFERENCES closings,
    home TEXT NOT NULL,
    addressee TEXT, -- null once it is erased
    record TEXT NOT NULL,
    total INTEGER NOT NULL, -- the sum of the lines, so that balances need not parse every record
    payment_reference TEXT NOT NULL,
    cancels INTEGER UNIQUE REFERENCES invoices,
    header TEXT -- replaces the closing's record, for an invoice that was issued after the closing
) STRICT;
CREATE INDEX invoices_by_home ON invoices (home);
CREATE INDEX invoices_by_closing ON invoices (closing);

-- Release 1.1 asked members to give the printed number as their payment reference.
INSERT INTO invoices
SELECT
    i.number, i.closing, i.home, i.addressee, json_set(i.record, '$.format', 1),
    (SELECT coalesce(sum(json_extract(value, '$.amount')), 0) FROM json_each(i.record, '$.lines')),
    printf('%s%06d', json_extract(c.record, '$.terms.number_prefix'), i.number), NULL, NULL
FROM earlier_invoices AS i JOIN closings AS c ON c.first_day = i.closing;
DROP TABLE earlier_invoices;

-- The numbered papers of an invoice. Each kind and year is a series of numbers.
CREATE TABLE documents (
    id INTEGER PRIMARY KEY,
    invoice INTEGER NOT NULL REFERENCES invoices,
    kind TEXT NOT NULL,
    year INTEGER NOT NULL, -- 0 in a series that does not restart each year
    number INTEGER NOT NULL,
    reference TEXT NOT NULL UNIQUE, -- the number as printed
    pdf BLOB, -- null if release 1.1 issued the document, or the member was erased
    UNIQUE (kind, year, number)
) STRICT;
CREATE INDEX documents_by_invoice ON documents (invoice);
INSERT INTO documents SELECT number, number, 'invoice', 0, number, payment_reference, NULL FROM invoices;

CREATE TRIGGER invoices_stand BEFORE UPDATE OF number, closing, record, total, payment_reference, cancels, header ON invoices
BEGIN SELECT RAISE(ABORT, 'an invoice never changes'); END;
CREATE TRIGGER invoices_stay BEFORE DELETE ON invoices BEGIN SELECT RAISE(ABORT, 'an invoice is never deleted'); END;
CREATE TRIGGER documents_stand BEFORE UPDATE OF id, invoice, kind, year, number, reference ON documents
BEGIN SELECT RAISE(ABORT, 'a document never changes'); END;
CREATE TRIGGER pdfs_stand BEFORE UPDATE OF pdf ON documents WHEN NEW.pdf IS NOT NULL
BEGIN SELECT RAISE(ABORT, 'a document never changes'); END;
CREATE TRIGGER documents_stay BEFORE DELETE ON documents BEGIN SELECT RAISE(ABORT, 'a document is never deleted'); END;

ALTER TABLE manual_entries ADD COLUMN kind TEXT NOT NULL DEFAULT 'manual';

-- The membership charge and tax rate that `settle --reprice` has given to a day of a closed period.
CREATE TABLE repriced_charges (day TEXT PRIMARY KEY, membership_charge REAL NOT NULL, tax_percent REAL NOT NULL) STRICT;

-- Each member's dated tax statuses as the invoices last took them into account, as a JSON object by day.
CREATE TABLE invoiced_tax_statuses (home TEXT PRIMARY KEY, statuses TEXT NOT NULL) STRICT;
