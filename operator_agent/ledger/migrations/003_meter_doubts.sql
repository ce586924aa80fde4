-- What each gateway last said is wrong with its meter, as a JSON array. One that never says has no row.
CREATE TABLE meter_faults (home TEXT PRIMARY KEY, faults TEXT NOT NULL) STRICT;
