-- No table changes. Checkpoints are now records, and a job has one more document, its "plan".
-- delfid 0.1.0 can read neither, and would fail the jobs that have them, so this number makes it
-- refuse the database instead.
SELECT 1;
