-- Who changed what, and when. `changes` is a JSON object of each field's [old, new] values. `home` is the member
-- whom the change concerns, if any, so that export and erasure find the row.
CREATE TABLE change_log (
    number INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    author TEXT NOT NULL,
    subject TEXT NOT NULL,
    home TEXT,
    changes TEXT NOT NULL
) STRICT;
CREATE INDEX change_log_by_home ON change_log (home);

-- The log replaces this copy of the members' dates. The copy is kept as a fact until the members are first logged,
-- because members.json may have dates that no settlement has taken into account yet.
INSERT INTO facts SELECT 'dates_before_log', json_group_object(home, json(dates)) FROM memberships;
DROP TABLE memberships;
