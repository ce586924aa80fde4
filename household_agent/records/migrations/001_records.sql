-- Days are local dates (YYYY-MM-DD), instants Unix seconds, messages the protocol's JSON.

CREATE TABLE positions (day TEXT PRIMARY KEY, negotiation INTEGER NOT NULL, offer TEXT NOT NULL, surplus_kwh TEXT NOT NULL, trade_kwh TEXT NOT NULL) STRICT;

CREATE TABLE verdicts (day TEXT PRIMARY KEY, negotiation INTEGER NOT NULL, kind TEXT NOT NULL, message TEXT NOT NULL, mismatch TEXT) STRICT;

-- held: taken by a clock not yet known to be right, which `clock_origin` identifies.
-- imported: from a file, and kept at home unless a statement lacks that slot.
CREATE TABLE readings (
    start INTEGER PRIMARY KEY,
    demand_kwh REAL NOT NULL,
    pv_kwh REAL NOT NULL,
    net_wh INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('held', 'unsent', 'delivered', 'refused', 'imported')),
    clock_origin REAL
) STRICT;
CREATE INDEX readings_by_state ON readings (state, start);

CREATE TABLE statements (
    serial INTEGER PRIMARY KEY,
    follows INTEGER NOT NULL,
    day TEXT NOT NULL,
    shadow INTEGER NOT NULL,
    saving_millicents INTEGER NOT NULL,
    message TEXT NOT NULL,
    mismatch TEXT
) STRICT;
CREATE INDEX statements_by_day ON statements (day, serial);
CREATE INDEX statements_by_follows ON statements (follows);
