-- Why the meter was not believed. Such a reading is held, whatever the clock.
ALTER TABLE readings ADD COLUMN doubt TEXT;

-- What a day's answers rest on, and each load's hours in the latest. Null for a home with no loads.
ALTER TABLE positions ADD COLUMN loads TEXT;

-- The home's own cheapest hours in the window that opens on `day`. `label` says what they were made for.
CREATE TABLE load_hours (load TEXT NOT NULL, day TEXT NOT NULL, label TEXT NOT NULL, slot_kwh TEXT NOT NULL, PRIMARY KEY (load, day)) STRICT, WITHOUT ROWID;

-- Where the householder wants other than the usual energy in that window.
CREATE TABLE load_wishes (load TEXT NOT NULL, day TEXT NOT NULL, energy_kwh REAL NOT NULL, PRIMARY KEY (load, day)) STRICT, WITHOUT ROWID;

CREATE TABLE load_use (load TEXT NOT NULL, start INTEGER NOT NULL, kwh REAL NOT NULL, PRIMARY KEY (load, start)) STRICT, WITHOUT ROWID;

-- When the householder's boost ends, in Unix seconds. Null once it is called off.
CREATE TABLE load_boosts (load TEXT PRIMARY KEY, ends REAL) STRICT, WITHOUT ROWID;
