-- A row for each slot in which the battery followed the meter: the load that it saw, and for how long.
CREATE TABLE followed_slots (
    start INTEGER PRIMARY KEY,
    seconds REAL NOT NULL,
    members_kwh REAL NOT NULL,
    baseline_kwh REAL NOT NULL
) STRICT;
