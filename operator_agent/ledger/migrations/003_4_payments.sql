-- Earlier releases kept no payments, so their invoices count as paid and sent until a person says otherwise.
CREATE TABLE settled_outside (invoice INTEGER PRIMARY KEY REFERENCES invoices) STRICT;
INSERT INTO settled_outside SELECT number FROM invoices;

-- A file of direct debits or transfers. The file is made from these rows, so it is the same each time.
CREATE TABLE orders (
    message_id TEXT PRIMARY KEY,
    record TEXT NOT NULL,
    is_written INTEGER NOT NULL DEFAULT 0
) STRICT;

-- In the tables below, positive cents go from a member to the community.
CREATE TABLE order_items (
    end_to_end_id TEXT PRIMARY KEY,
    message_id TEXT NOT NULL REFERENCES orders,
    home TEXT NOT NULL,
    invoice INTEGER REFERENCES invoices, -- null in a transfer, which pays out the home's whole credit
    cents INTEGER NOT NULL,
    day TEXT NOT NULL,
    party TEXT, -- the member's name and bank details. Null once they are erased.
    is_withdrawn INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE bank_entries (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    day TEXT NOT NULL,
    record TEXT NOT NULL,
    batch INTEGER, -- shared by the entries that the bank booked as one sum
    decision TEXT -- 'ignored' or 'undone', if a person has decided that
) STRICT;
CREATE INDEX bank_entries_by_day ON bank_entries (day);

CREATE TABLE payments (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    home TEXT NOT NULL,
    day TEXT NOT NULL,
    cents INTEGER NOT NULL,
    matched_by TEXT NOT NULL,
    invoice INTEGER REFERENCES invoices,
    bank_entry INTEGER REFERENCES bank_entries, -- null if the payment was entered by hand
    order_item TEXT REFERENCES order_items,
    note TEXT NOT NULL
) STRICT;
CREATE INDEX payments_by_bank_entry ON payments (bank_entry);

-- One row for each attempt to send a mail.
CREATE TABLE mails (
    number INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    author TEXT NOT NULL,
    home TEXT NOT NULL,
    invoices TEXT NOT NULL, -- the ids of the attached invoices, as a JSON list. Empty in a reminder.
    address TEXT NOT NULL,
    result TEXT NOT NULL,
    detail TEXT NOT NULL
) STRICT;
