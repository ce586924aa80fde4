-- Why the meter was not believed. Such a reading is held, whatever the clock.
ALTER TABLE readings ADD COLUMN doubt TEXT;
