-- Format 1 of the tenants table, and the triggers that record its changes.

CREATE TABLE IF NOT EXISTS tenants_format (version integer PRIMARY KEY);
INSERT INTO tenants_format VALUES (1) ON CONFLICT DO NOTHING;

CREATE TABLE IF NOT EXISTS tenants (
    name     text PRIMARY KEY,
    domain   text NOT NULL,
    api_keys text[] NOT NULL DEFAULT '{}',
    greeting text NOT NULL DEFAULT 'Hello'
);

-- Fails on another program's table of that name, whose writes the triggers would break.
SELECT name, domain, api_keys, greeting FROM tenants LIMIT 0;

-- The last transaction that touched each name. Truncating it makes every replica read all tenants.
CREATE TABLE IF NOT EXISTS tenants_changes (name text PRIMARY KEY, changed_in xid8 NOT NULL);
CREATE INDEX IF NOT EXISTS tenants_changes_changed_in ON tenants_changes (changed_in);

CREATE OR REPLACE FUNCTION tenants_record_change() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        TRUNCATE tenants_changes;
    ELSE
        INSERT INTO tenants_changes
        SELECT DISTINCT name, pg_current_xact_id()
        FROM unnest(ARRAY[OLD.name, NEW.name]) AS name
        WHERE name IS NOT NULL
        ON CONFLICT (name) DO UPDATE SET changed_in = excluded.changed_in;
    END IF;
    -- With no payload there is no size limit, and a transaction's notifications fold into one.
    NOTIFY tenants;
    RETURN NULL;
END
$$;

CREATE OR REPLACE TRIGGER tenants_changed AFTER INSERT OR UPDATE OR DELETE ON tenants
FOR EACH ROW EXECUTE FUNCTION tenants_record_change();

CREATE OR REPLACE TRIGGER tenants_truncated AFTER TRUNCATE ON tenants
FOR EACH STATEMENT EXECUTE FUNCTION tenants_record_change();

-- Running replicas have missed whatever changed while a part of this was absent.
TRUNCATE tenants_changes;
NOTIFY tenants;
