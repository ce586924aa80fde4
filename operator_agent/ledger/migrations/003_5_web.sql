-- The people who sign in to the pages by name. `password_scrypt` is "salt:hash".
CREATE TABLE users (
    name TEXT PRIMARY KEY,
    role TEXT NOT NULL CHECK (role IN ('treasurer', 'reader')),
    password_scrypt TEXT NOT NULL
) STRICT;

-- One-time links with which a person chooses a password. `name` is NULL in the link for the first account.
CREATE TABLE invitations (
    token_sha256 TEXT PRIMARY KEY,
    name TEXT UNIQUE,
    role TEXT NOT NULL CHECK (role IN ('treasurer', 'reader')),
    invited_by TEXT NOT NULL,
    expires_at REAL NOT NULL
) STRICT;

-- The links in members' mail that open their own page. See accounts/members/page_links.py for `digest`.
CREATE TABLE page_links (
    number INTEGER PRIMARY KEY,
    home TEXT NOT NULL,
    digest TEXT NOT NULL,
    issued_at REAL NOT NULL
) STRICT;

-- Lets the pages find the days on which no saving can be stated, without reading every statement's summary.
CREATE INDEX statements_without_baseline ON statement_summaries (day) WHERE NOT has_baseline AND NOT void;
