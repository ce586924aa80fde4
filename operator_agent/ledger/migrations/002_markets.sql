-- What is particular to a day's market moves into a record of its own.

DROP TRIGGER days_stand;
UPDATE days SET record = json_remove(
    json_set(record, '$.market', json_object(
        'model', json_extract(record, '$.plan.model'),
        'guessed', json(iif(json_extract(record, '$.tariff_guessed'), 'true', 'false')),
        'price_slope', json(json_extract(record, '$.price_slope')),
        'price_base', json(json_extract(record, '$.price_base'))
    )),
    '$.tariff_guessed', '$.price_slope', '$.price_base'
);
CREATE TRIGGER days_stand BEFORE UPDATE ON days BEGIN SELECT RAISE(ABORT, 'a traded day never changes'); END;

DROP TRIGGER settlements_stand;
UPDATE settlements SET record = json_remove(
    json_set(
        record,
        '$.estimated', json(iif(json_extract(record, '$.provisional'), 'true', 'false')),
        '$.details', json_object(
            'grid_price', json(json_extract(record, '$.grid_price')),
            'baseline_price', json(json_extract(record, '$.baseline_price'))
        )
    ),
    '$.provisional', '$.grid_price', '$.baseline_price'
);
CREATE TRIGGER settlements_stand BEFORE UPDATE ON settlements BEGIN SELECT RAISE(ABORT, 'a settlement never changes'); END;

ALTER TABLE statements RENAME COLUMN provisional TO estimated;

-- Gateways that do not understand the messages of `sharing`.
CREATE TABLE outdated_gateways (home TEXT PRIMARY KEY) STRICT;
