-- Contracts leave out their prices as statements do.
ALTER TABLE statement_prices RENAME TO common_prices;
ALTER TABLE places ADD COLUMN prices INTEGER REFERENCES common_prices;
