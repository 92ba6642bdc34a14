-- A database in format 1. Every later version has to open it, so this file never changes.

CREATE TABLE tenants_format (version integer PRIMARY KEY);
INSERT INTO tenants_format VALUES (1);

CREATE TABLE tenants (
    name     text PRIMARY KEY,
    domain   text NOT NULL,
    api_keys text[] NOT NULL DEFAULT '{}',
    greeting text NOT NULL DEFAULT 'Hello'
);

CREATE TABLE tenants_changes (name text PRIMARY KEY, changed_in xid8 NOT NULL);
CREATE INDEX tenants_changes_changed_in ON tenants_changes (changed_in);

CREATE FUNCTION tenants_record_change() RETURNS trigger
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
    NOTIFY tenants;
    RETURN NULL;
END
$$;

CREATE TRIGGER tenants_changed AFTER INSERT OR UPDATE OR DELETE ON tenants
FOR EACH ROW EXECUTE FUNCTION tenants_record_change();

CREATE TRIGGER tenants_truncated AFTER TRUNCATE ON tenants
FOR EACH STATEMENT EXECUTE FUNCTION tenants_record_change();

INSERT INTO tenants VALUES
    ('acme', 'acme.example', '{k-old,k}', 'Grüß dich'),
    ('locked', 'locked.example', DEFAULT, DEFAULT);
