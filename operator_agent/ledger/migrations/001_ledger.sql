-- Days are local dates (YYYY-MM-DD), instants Unix seconds, series JSON arrays over the whole day.

CREATE TABLE negotiations (id INTEGER PRIMARY KEY, day TEXT NOT NULL) STRICT;

CREATE TABLE offers (
    negotiation INTEGER NOT NULL REFERENCES negotiations,
    round INTEGER NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (negotiation, round)
) STRICT;

-- The key is what keeps a day from being traded twice.
CREATE TABLE days (day TEXT PRIMARY KEY, record TEXT NOT NULL) STRICT;

-- One row for each home invited to a day: its contract as sent, or why it has none.
CREATE TABLE places (
    day TEXT NOT NULL REFERENCES days,
    home TEXT NOT NULL,
    absence TEXT,
    cost REAL,
    baseline_cost REAL,
    adjustment REAL,
    expected_kwh TEXT NOT NULL,
    contract TEXT,
    PRIMARY KEY (day, home),
    CHECK ((absence IS NULL) != (contract IS NULL))
) STRICT;

CREATE TABLE replans (id INTEGER PRIMARY KEY, day TEXT NOT NULL REFERENCES days, record TEXT NOT NULL) STRICT;
CREATE INDEX replans_by_day ON replans (day);

-- Whole Wh, null where none has come. A value, once there, never changes.
CREATE TABLE readings (day TEXT NOT NULL, home TEXT NOT NULL, net_wh TEXT NOT NULL, PRIMARY KEY (day, home)) STRICT;

CREATE TABLE feeder_slots (start INTEGER PRIMARY KEY, load_kwh REAL NOT NULL) STRICT;
CREATE TABLE price_slots (start INTEGER PRIMARY KEY, price REAL NOT NULL) STRICT;
CREATE TABLE battery_slots (
    start INTEGER NOT NULL,
    simulated INTEGER NOT NULL,
    flow_kwh REAL NOT NULL,
    level_kwh REAL,
    PRIMARY KEY (start, simulated)
) STRICT;

-- Days of which something has been learnt since they were last settled.
CREATE TABLE unsettled (day TEXT PRIMARY KEY) STRICT;

CREATE TABLE settlements (
    day TEXT NOT NULL REFERENCES days,
    revision INTEGER NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (day, revision)
) STRICT;

CREATE TABLE statements (
    home TEXT NOT NULL,
    serial INTEGER NOT NULL,
    day TEXT NOT NULL REFERENCES days,
    revision INTEGER NOT NULL,
    total_millicents INTEGER NOT NULL,
    baseline_millicents INTEGER NOT NULL,
    provisional INTEGER NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (home, serial),
    UNIQUE (day, home, revision)
) STRICT;

CREATE TABLE presence (home TEXT PRIMARY KEY, online INTEGER NOT NULL, seen_at REAL NOT NULL) STRICT;

-- How `sunpool operator negotiate` asks a running daemon.
CREATE TABLE requests (day TEXT PRIMARY KEY, refusal TEXT) STRICT;

CREATE TRIGGER days_stand BEFORE UPDATE ON days BEGIN SELECT RAISE(ABORT, 'a traded day never changes'); END;
CREATE TRIGGER contracts_stand BEFORE UPDATE ON places BEGIN SELECT RAISE(ABORT, 'a contract never changes'); END;
CREATE TRIGGER settlements_stand BEFORE UPDATE ON settlements BEGIN SELECT RAISE(ABORT, 'a settlement never changes'); END;
CREATE TRIGGER statements_stand BEFORE UPDATE ON statements BEGIN SELECT RAISE(ABORT, 'a statement never changes'); END;
