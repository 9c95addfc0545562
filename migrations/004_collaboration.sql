-- A job may have an approximate simulator beside its own. These are as `simulator`, `version`,
-- `simulations` and `budget`, which count only the expensive calls.
ALTER TABLE jobs ADD COLUMN approximate_simulator TEXT;
ALTER TABLE jobs ADD COLUMN approximate_version TEXT;
ALTER TABLE jobs ADD COLUMN approximate_simulations INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN approximate_budget INTEGER NOT NULL DEFAULT 0;

-- A job's pending simulations are always of one of the two.
ALTER TABLE jobs ADD COLUMN awaits_approximate INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN awaited TEXT
    AS (CASE WHEN awaits_approximate THEN approximate_simulator ELSE simulator END);
ALTER TABLE jobs ADD COLUMN awaited_version TEXT
    AS (CASE WHEN awaits_approximate THEN approximate_version ELSE version END);

ALTER TABLE simulations ADD COLUMN approximate INTEGER NOT NULL DEFAULT 0;
ALTER TABLE leases ADD COLUMN approximate INTEGER NOT NULL DEFAULT 0;
