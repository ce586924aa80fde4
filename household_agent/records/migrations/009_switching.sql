-- When the householder's boost ends, in Unix seconds. Null once it is called off.
CREATE TABLE load_boosts (load TEXT PRIMARY KEY, ends REAL) STRICT, WITHOUT ROWID;
