-- Written by the release of schema 3: `store copy` added ../format-3 to an empty database.
-- The output of pg_dump --inserts --no-owner --no-privileges, without comments and psql commands.
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.signpace_add_events() RETURNS trigger
    LANGUAGE plpgsql
    SET enable_hashjoin TO 'on'
    SET enable_nestloop TO 'off'
    AS $_$
BEGIN
    IF NOT EXISTS (SELECT FROM added WHERE callback IS NOT NULL AND state NOT IN ('queued', 'running')) THEN
        RETURN NULL;
    END IF;
    -- The tables have no index, so a nested loop would be quadratic. EXECUTE plans for their real size.
    EXECUTE $query$
        WITH events AS (
            INSERT INTO signpace_events (app, callback, due_at, job)
            SELECT app, callback, finished_at, to_jsonb(j) FROM (
                SELECT id, app, session, method, priority, key, digest, schedule, idempotent, run_at, created_at,
                       state, delayed, due_at, finished_at, attempts, forgiven, claims, history, raw_method,
                       ordering_key, replaces, position, blocked, place, superseded_by, expires_at, label, callback,
                       submitted_by, actions
                FROM added JOIN (SELECT id, state AS old_state FROM removed) AS r USING (id)
                WHERE callback IS NOT NULL AND state NOT IN ('queued', 'running', old_state)) AS j
            ORDER BY id RETURNING app)
        SELECT count(pg_notify('signpace_jobs', json_build_object('app', app, 'events', true)::text))
        FROM (SELECT DISTINCT app FROM events) AS apps
    $query$;
    RETURN NULL;
END $_$;
CREATE FUNCTION public.signpace_count(apps text[], states text[], changes bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO signpace_counts AS c
    SELECT app, pg_backend_pid() % 16,
           sum(n * (state = 'queued')::int), sum(n * (state = 'running')::int), sum(n * (state = 'succeeded')::int),
           sum(n * (state = 'failed')::int), sum(n * (state = 'uncertain')::int), sum(n * (state = 'canceled')::int),
           sum(n * (state = 'sessions')::int)
    FROM unnest(apps, states, changes) AS d (app, state, n) GROUP BY app ORDER BY app
    ON CONFLICT (app, shard) DO UPDATE SET
        queued = c.queued + excluded.queued, running = c.running + excluded.running,
        succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed,
        uncertain = c.uncertain + excluded.uncertain, canceled = c.canceled + excluded.canceled,
        sessions = c.sessions + excluded.sessions;
END $$;
CREATE FUNCTION public.signpace_count_events() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    INSERT INTO signpace_event_counts AS c
    SELECT app, callback, pg_backend_pid() % 16, count(*) * TG_ARGV[0]::int FROM changed GROUP BY 1, 2 ORDER BY 1, 2
    ON CONFLICT (app, callback, shard) DO UPDATE SET events = c.events + excluded.events;
    RETURN NULL;
END $$;
CREATE FUNCTION public.signpace_count_jobs() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, count(*) AS n FROM added GROUP BY 1, 2) AS d;
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, -count(*) AS n FROM removed GROUP BY 1, 2) AS d;
    ELSE
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, count(*) AS n FROM added GROUP BY 1, 2
              UNION ALL SELECT app, state, -count(*) FROM removed GROUP BY 1, 2) AS d;
    END IF;
    RETURN NULL;
END $$;
CREATE FUNCTION public.signpace_count_sessions() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM signpace_count(array_agg(app), array_agg('sessions'::text), array_agg(n))
    FROM (SELECT app, count(*) * TG_ARGV[0]::int AS n FROM changed GROUP BY 1) AS d;
    RETURN NULL;
END $$;
CREATE FUNCTION public.signpace_fence(lease text, held bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    PERFORM FROM signpace_leases WHERE name = lease AND epoch = held FOR KEY SHARE;
    IF NOT FOUND THEN
        RAISE 'another daemon has taken over' USING ERRCODE = 'SP001';
    END IF;
END $$;
CREATE FUNCTION public.signpace_is_current(seen_id text, seen bigint) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    RETURN EXISTS (SELECT FROM signpace_mark WHERE only_row AND xid = xmin::text::bigint
        AND jobs = to_regclass('signpace_jobs') AND seen_id IN ('', id) AND counter >= seen);
END $$;
CREATE FUNCTION public.signpace_require_current(seen_id text, seen bigint) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
BEGIN
    IF NOT signpace_is_current(seen_id, seen) THEN
        RAISE 'the database has been restored, and is not in use again yet';
    END IF;
    RETURN true;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.signpace_checkpoints (
    sync text NOT NULL,
    name text NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.signpace_counts (
    app text NOT NULL,
    shard integer NOT NULL,
    queued bigint DEFAULT 0 NOT NULL,
    running bigint DEFAULT 0 NOT NULL,
    succeeded bigint DEFAULT 0 NOT NULL,
    failed bigint DEFAULT 0 NOT NULL,
    uncertain bigint DEFAULT 0 NOT NULL,
    canceled bigint DEFAULT 0 NOT NULL,
    sessions bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='30');
CREATE TABLE public.signpace_daemons (
    name text NOT NULL,
    wants text[] NOT NULL,
    alive_until timestamp with time zone NOT NULL,
    format integer,
    CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK ((NOT (format IS DISTINCT FROM 3)))
);
CREATE TABLE public.signpace_event_counts (
    app text NOT NULL,
    callback text NOT NULL,
    shard integer NOT NULL,
    events bigint NOT NULL
)
WITH (fillfactor='30');
CREATE SEQUENCE public.signpace_event_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE public.signpace_events (
    id bigint DEFAULT nextval('public.signpace_event_ids'::regclass) NOT NULL,
    app text NOT NULL,
    callback text NOT NULL,
    due_at timestamp with time zone,
    failures integer DEFAULT 0 NOT NULL,
    last_error bytea,
    job jsonb NOT NULL,
    payload bytea,
    reply bytea
);
ALTER TABLE ONLY public.signpace_events ALTER COLUMN payload SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.signpace_events ALTER COLUMN reply SET STORAGE EXTERNAL;
CREATE TABLE public.signpace_gates (
    name text NOT NULL,
    used_at timestamp with time zone NOT NULL,
    extra bigint NOT NULL,
    used_by text NOT NULL
);
CREATE SEQUENCE public.signpace_job_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE SEQUENCE public.signpace_job_positions
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE public.signpace_jobs (
    id bigint NOT NULL,
    app text NOT NULL,
    session text NOT NULL,
    method text NOT NULL,
    priority integer NOT NULL,
    lane bytea NOT NULL,
    key text NOT NULL,
    digest bytea,
    schedule text NOT NULL,
    idempotent boolean,
    run_at timestamp with time zone,
    created_at timestamp with time zone,
    state text NOT NULL,
    delayed boolean NOT NULL,
    due_at timestamp with time zone,
    finished_at timestamp with time zone,
    attempts integer NOT NULL,
    forgiven integer NOT NULL,
    claims integer NOT NULL,
    history bytea,
    payload bytea,
    reply bytea,
    raw_method text,
    ordering_key bytea,
    sequence bytea,
    sequence_method bytea,
    replaces boolean DEFAULT false NOT NULL,
    "position" bigint,
    blocked boolean DEFAULT false NOT NULL,
    place bigint,
    superseded_by bigint,
    expires_at timestamp with time zone,
    label bytea,
    callback text,
    submitted_by text,
    actions bytea,
    doubt jsonb
);
ALTER TABLE ONLY public.signpace_jobs ALTER COLUMN payload SET STORAGE EXTERNAL;
ALTER TABLE ONLY public.signpace_jobs ALTER COLUMN reply SET STORAGE EXTERNAL;
CREATE TABLE public.signpace_leases (
    name text NOT NULL,
    epoch bigint NOT NULL,
    owner text NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    note bytea,
    format integer,
    CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK ((NOT (format IS DISTINCT FROM 3)))
)
WITH (fillfactor='30');
CREATE TABLE public.signpace_ledger (
    sync text NOT NULL,
    session text NOT NULL,
    key bytea NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.signpace_limits (
    app text NOT NULL,
    state bytea NOT NULL,
    saved_at timestamp with time zone NOT NULL
);
CREATE TABLE public.signpace_mark (
    only_row boolean DEFAULT true NOT NULL,
    id text NOT NULL,
    counter bigint DEFAULT 0 NOT NULL,
    xid bigint NOT NULL,
    jobs oid NOT NULL,
    CONSTRAINT signpace_mark_only_row_check CHECK (only_row)
)
WITH (fillfactor='10');
CREATE TABLE public.signpace_meta (
    only_row boolean DEFAULT true NOT NULL,
    format integer DEFAULT 0 NOT NULL,
    key_ids text[] DEFAULT '{}'::text[] NOT NULL,
    data_key bytea,
    in_clear boolean DEFAULT false NOT NULL,
    CONSTRAINT signpace_meta_only_row_check CHECK (only_row)
);
CREATE UNLOGGED TABLE public.signpace_relay (
    id text NOT NULL,
    app text NOT NULL,
    asked_at timestamp with time zone DEFAULT now() NOT NULL,
    question bytea,
    taken_by text,
    answer bytea
);
CREATE TABLE public.signpace_sessions (
    app text NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    record bytea NOT NULL,
    aliases text[],
    refused boolean NOT NULL,
    due_at timestamp with time zone,
    trouble_at timestamp with time zone,
    expires_at timestamp with time zone
);
CREATE TABLE public.signpace_ticks (
    name text NOT NULL,
    record bytea NOT NULL
);
INSERT INTO public.signpace_checkpoints VALUES ('/apps', '', '\x54434e504550424a4c352473407e46f410f34d358d272ffb4f91bdd9317fb9959c7f284712f504109527d7ca773bf95f0ceecebcd7f728a63fa25804aea8b59f9c11fdda69ce36941638079bf802916cce10c72ee7c891fb554eff7daffd73f11d63b3d24d9fa9248d23b83a96c28f241b99b297283669f4830578e17af67c3b9fa7c232fe98debe83681e578518f41ff0cd063895d75445bde09798acd007186714d3a5eb7fd81746134179352c87b59c2dfd0975e6cc07daf61b9720dcfa06167d9f65d4b1c29b43f06458b3e59d6330d110ffe13d283aa09eb2eec65b8a84fd00557daa52568fbd221fd13a0c77615cf8db717c6d6346fa998ba111c182c57b9baec5fdc2fc666d01d88bcdd5f70cd23293d11658afc36535c01cff28b7624ab3cd0ef45a1fdf235d2e867eeeaf7d69c3fc5981fb1bdd27002d1a3704f5bc310783d68169ffd80bed9717100a6d9ba7b97dd3983abe025b41dc4d50c8809972d58a30');
INSERT INTO public.signpace_checkpoints VALUES ('orders', 'backfill/主店', '\x54434e504550424a4c354e7574b4f882c15ec4302695ed77017c2b0ad4d8c32bccd35249e1ac1579c4658a4bff3a55f2127f227c532bc7d1d36da5f65635ef44f015fc2f13435e855f20caf275eebef51a6cec7a48026f81b136f7640a21d14c413445bb7d1286ca07a1537c9f798d402bbe20d4104b80926a9fa251bccef0812485ccda63d50d23582d6c33db5f9a1241465954');
INSERT INTO public.signpace_checkpoints VALUES ('orders', 'session/主店', '\x54434e504550424a4c35b4ed5d15b1410771eadf77c521b42eabc2525587c312ed5bf5e0914db6479bd5238fe53f9216c67518a3f821561c8249ef8ada4a0decf8a2549657a5a7d550e3a413d27036bdb79aa1254adbdf388e7389e345b217af45eed533f3dd61bdc4633335fbf3edde3cf83929f80c9be3cab1435b623d53c4f600b323872f78a181cfda1c8b5636258472c67fe9e92098162a616549bcab94cce452786ffce82f2ef2caa7e3a876066c6372eea50ccc49982e836f444402f8ad6cd995a12dbbdf02ee8f7bcda5702e6f39210162158c90a3af585b48eb92567f5b9a7dc72cb17c69b0e3c06f3f188094e76c');
INSERT INTO public.signpace_checkpoints VALUES ('orders', 'state', '\x54434e504550424a4c358965ca132bb406775f0554ee716b22ccaf2c4ef18c0d3e4c0dadb72bd1df812852ad243c2c80c8ba631b9ac3e3fddfab08b37fb1c7f39065a0b4ddfa3e684a013283215eaf96005f3e3843b6aeb98b6e9cee9254697c1780c941295ab0b19fd4e51b7ab87c14a0598188013821f3367f4c780dee4df1eeb5ae63b9d4242351b6d5b1ef01ddab3a4e72c8a341a13a61474f73fe1f1f5a101499afd88e56809da09dd562394f514613834396e6966220c4fb5edba11c5b1b00af637d5886eb583fd2c9bcf79f5730aecc66366f28160d31df98123e91baba1f76ab9cb5bd669826de053f627ffe0e181f96d3816c0d0676451c370f500644531b9ccf213e8226ec495ebff7318d372a80901d40b53cd869d69f2c505b3c81b05d08ea77711cf2ba05ba5b7fb05bfece67f98a33fe34e310edbf40d7c6f9ef4447c9ca587b247bb6161de905e72f44c366b35146da4b655a8cf3913650f93537e5ca5386fe65d1518912024f88941d46545a77b363356fbd508d749251f3042ee48ca563b6c40cebddcf185019301b85bade2c2b13fac5210696099265c54cb3fb79');
INSERT INTO public.signpace_counts VALUES ('erp', 4, 2, 1, 2, 1, 1, 1, 1);
INSERT INTO public.signpace_counts VALUES ('retired', 4, 2, 0, 1, 0, 0, 1, 0);
INSERT INTO public.signpace_counts VALUES ('shop', 4, 1, 0, 0, 0, 0, 0, 1);
INSERT INTO public.signpace_counts VALUES ('sms', 4, 1, 0, 0, 0, 0, 0, 0);
INSERT INTO public.signpace_event_counts VALUES ('retired', 'mine', 4, 1);
INSERT INTO public.signpace_events VALUES (1, 'retired', 'mine', '2000-01-01 00:00:00+00', 0, NULL, '{"id": 1, "app": "retired", "key": "", "lane": "\\x6cd46d486e9d93270fdfd6bd5a572518", "label": "\\xe5ba93e5ad982e786c73783a32", "place": null, "state": "canceled", "claims": 0, "digest": null, "due_at": "2000-01-01T00:00:00+00:00", "method": "GET /orders/{id}", "run_at": null, "actions": null, "blocked": false, "delayed": false, "history": null, "session": "", "attempts": 0, "callback": "mine", "forgiven": 0, "position": 1, "priority": 0, "replaces": true, "schedule": "", "sequence": "\\xf27230ce51ee28f88992497cec581c8c5b1bd892383cd572", "created_at": "2000-01-01T00:00:00+00:00", "expires_at": "2001-01-01T00:00:00+00:00", "idempotent": null, "raw_method": "GET /orders/7?店=1", "finished_at": "2000-01-01T00:00:00+00:00", "ordering_key": "\\xe8aea2e58d952d37", "submitted_by": "小王", "superseded_by": 2, "sequence_method": "\\x4673628233342a40afaf5be7a274217e"}', NULL, NULL);
INSERT INTO public.signpace_gates VALUES ('session/erp/主店', '2000-01-01 00:00:01.031691+00', 0, 'host/1/COPIED');
INSERT INTO public.signpace_gates VALUES ('session/shop/dead', '2000-01-01 00:00:01.134312+00', 0, 'host/1/COPIED');
INSERT INTO public.signpace_gates VALUES ('token/3dcf716aa0766c85ef5fce3457ebf998', '2000-01-01 00:00:01.031827+00', 0, 'host/1/COPIED');
INSERT INTO public.signpace_gates VALUES ('token/cdc368a07f7e61b2f315d267c90facbd', '2000-01-01 00:00:01.134338+00', 0, 'host/1/COPIED');
INSERT INTO public.signpace_jobs VALUES (7, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, NULL, '2000-01-01 00:01:02.025+00', 'failed', false, '2000-01-01 00:01:02.025+00', '2000-01-01 00:01:02.025+00', 1, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30313a30322e3032355a222c22546f6f6b223a302c224f7574636f6d65223a2272656a6563746564222c22436f6465223a223333222c22537562436f6465223a22222c224d657373616765223a2254434e504550424a4c35756c6559646a7541657476527a67744762626863546e454d4456644a584a476977784c32776f6b324e4e774e434b764758717431324a5353646436532f714d6268716e6c41565766386f7671413039704e6541614447615235745a657367222c2254726163654944223a2273616e64626f782d3130227d5d', '\x54434e504550424a4c354824b5b64cc033aba20759e4d29ef0ad3157579057fba6e9d8f5b987f2ecf5a4a4b91772c62907d9274969a4524064b2269ef3f59446216e4c98ce857b8e1322f255e8f91c7623ee3ff9927b8433ae1c22f69a00ddefc7cce70df68428e79540ef4617cfb865e155e8aec582bb7df3c6', '\x54434e504550424a4c35da7876d8a3fc3cd2ca4ac9d03f8b73042bc8e7510457dd16af1b3b3c05a4246b9d056b6ae75b911060c0c027a4e44984f286b19dbd1579b2db0601481f64be28c44a42f7c42fe3abbdd907055c98473bdf52e08b2e965a75af3674a9b91a9635668cf6c7fb9237ea67d678b9fa263c7ccce046a2c32155f6b8b7be76506bd8111d91879e', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (8, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, NULL, '2000-01-01 00:01:03.025+00', 'queued', true, '2000-01-01 00:53:57.441119+00', NULL, 1, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30313a30332e3032355a222c22546f6f6b223a302c224f7574636f6d65223a227265747279222c22436f6465223a22373737222c22537562436f6465223a22222c224d657373616765223a2254434e504550424a4c3550366c505a4d756142644f51393145464e56463135327351703946764278674854774872664c3370332b32514d354f74445771793755373662757a525070615947336c305a5837653552374647714a757434316950345070774245703567222c2254726163654944223a2273616e64626f782d3131227d5d', '\x54434e504550424a4c35993c41e66cec8dbb8301edef89828bf16206485ad3b98dd666275c76a1f6eb6bb2004c09e7de74a5862257347b052724eee19276def9d7976be14709d0100d3db5684a16ff664421408a4109ebebee7c3e151335c19715728a22348d92b69f6521a89bbd31e1316a381e308fda55f2e8', '\x54434e504550424a4c3546e2f353e7e3d519e6b213d39e04070a95fd38587518377197dceb4dfcf7516e590c1bca5b9dc6e9790fb0b8f6ba940077d2983e3a6316648697a25435bdcca0dc1d8e3082cdd6b68e32d2fac5fae9a47089e12ae09b0706d609625ebecaee35d83281ec122a83256cc8e2e277af62c1da2c1425294ce53ae914315e2be0344d7434d9c8a2', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (9, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, NULL, '2000-01-01 00:01:04.025+00', 'uncertain', false, '2000-01-01 00:01:04.025+00', '2000-01-01 00:01:04.025+00', 1, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30313a30342e3032355a222c22546f6f6b223a302c224f7574636f6d65223a22756e6b6e6f776e222c22436f6465223a22222c22537562436f6465223a22222c224d657373616765223a2254434e504550424a4c353950714b59747a33356d75474c446833435441705036694d2b7744454e396566473147362b33564342756d36344858624858384d4c5770356d776a496d6d5a646e36624954566d2b4e2b49365a6577222c2254726163654944223a22227d5d', '\x54434e504550424a4c35dd668f8ea60ea112a0e8954667adf75d0a49b3e7ebfff7fa07bfbbe97709ba9f5ca108818d398286b8288841dfacc812c44cc7db66ec4541b34ceb9a111536d30d822cce3802e7dd7e6e267c4320ca9cf53801e7f23e098b7f93e5309674fe3419273b2ab7ec8774535d437a50198d87', NULL, NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (10, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, '2000-01-01 16:00:00+00', '2000-01-01 00:01:04.025+00', 'queued', true, '2000-01-01 16:00:00+00', NULL, 0, 0, 0, NULL, '\x54434e504550424a4c352f96ca6fa886e2393ed5fbc268e7aa5038c7228b594c914251c0713f5e548b5b4607a808dc008f057817dfa8ae8009ab627ee8beec71c05a2aaea64b255db6b78d03b4ec5387ea0ec128ff15d295df7032d7c4a32531df6bb8e6a6a356dc62c380f571b28a5f39f326fee73ae5ac4dce', NULL, NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (11, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, '2000-01-01 16:00:00+00', '2000-01-01 00:01:04.025+00', 'canceled', false, '2000-01-01 16:00:00+00', '2000-01-01 00:01:04.025+00', 0, 0, 0, NULL, '\x54434e504550424a4c35f81ecac585291e71c5287ec360861ac19ca56bcf9a222f95b424e50d5adefc51fee6c273daa73be1457492889450b4938c02d6ebed126ce333196a21a0aa6c6175b2c5b0491dbcef461f246b65ae6dd2ccb19c7e519eb505afff86829c3979adf8cc7d89fd68380e4f1164980ee0eec7', NULL, NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', '\x5b7b224174223a22323030302d30312d30315430303a30313a30342e3032355a222c224e616d65223a2263616e63656c222c224279223a2264656661756c74227d5d');
INSERT INTO public.signpace_jobs VALUES (13, 'erp', '主店', 'open.system.time.get', 0, '\xbf7b9e8df96e2f36ff6365e0e8b870eb', '', NULL, 'ping', NULL, NULL, '2000-01-01 00:07:00+00', 'succeeded', false, '2000-01-01 00:07:00+00', '2000-01-01 00:07:00+00', 1, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30373a30305a222c22546f6f6b223a302c224f7574636f6d65223a226f6b222c22436f6465223a22222c22537562436f6465223a22222c224d657373616765223a22222c2254726163654944223a2273616e64626f782d3134227d5d', '\x54434e504550424a4c35aca9f3a98f9f5213263c31a40398cf2f0b5437edd4fa74909de007c2185de3af0a603d4c944eae2f8e6b4a', '\x54434e504550424a4c353f762b6c330f8c441e278a8ae7bc3ba18a7e0c89b06bf07e6e501d1afb79eba8d88dcfc7bff2d51f1c07c834855dcda41dc417d2af5dceca797020ace561ca67edf146146756ebf1a7185c86f4eaea56528e01152c30fce46c9c739a15b3f99eac5f5200c0cdb337deb872eb0160', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.signpace_jobs VALUES (14, 'erp', '主店', 'erp.thing.create', 0, '\x8e83df049a1f34ee65ca942094c64ef9', '', NULL, '', NULL, NULL, '2000-01-01 00:09:59+00', 'running', false, '2000-01-01 00:09:59+00', NULL, 0, 0, 1, NULL, '\x54434e504550424a4c357e489535ac2eb5cea65de83e36fc7a9e1b2ace003c75165e1425c119dacd2c8e9f5466e17365a7e901a1b457d7e57246c8b7768204938db0d900a27a82acfd61e434d99acae07285085b8b81d525730466aa28581f6186e8eef5a3c8b836f9bdf12db7bbd4d79820e11ffee8f0b6aa50', NULL, NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (1, 'retired', '', 'GET /orders/{id}', 0, '\x6cd46d486e9d93270fdfd6bd5a572518', '', NULL, '', NULL, NULL, '2000-01-01 00:00:00+00', 'canceled', false, '2000-01-01 00:00:00+00', '2000-01-01 00:00:00+00', 0, 0, 0, NULL, '\x54434e504550424a4c35027f1673dd00a19d79f9a6c564b61c7539896b9a3cd859aaf3ccc9e2992c014d45b75c508f10ca6643d2ac8d715bc0b24313dab9aa1b4b439ac2719757fadfd4fe55a43f75f86023b0988fba1117d7eb', NULL, 'GET /orders/7?店=1', '\xe8aea2e58d952d37', '\xf27230ce51ee28f88992497cec581c8c5b1bd892383cd572', '\x4673628233342a40afaf5be7a274217e', true, 1, false, NULL, 2, '2001-01-01 00:00:00+00', '\xe5ba93e5ad982e786c73783a32', 'mine', '小王', NULL);
INSERT INTO public.signpace_jobs VALUES (2, 'retired', '', 'GET /orders/{id}', 0, '\x6cd46d486e9d93270fdfd6bd5a572518', '', NULL, '', NULL, NULL, '2000-01-01 00:00:00+00', 'queued', false, '2000-01-01 00:00:00+00', NULL, 0, 0, 0, NULL, '\x54434e504550424a4c355ab1667108c811234125dd52252fcba30f12f936da31f9523fdea7ea253f30577c83ed2e7a5fd0e7ee56d08fa67ee64bd5a1e9653cb53b16c02236197a98bde75fe0acfdf24ea65f6bc4b972fa5d9251', NULL, 'GET /orders/7?店=1', '\xe8aea2e58d952d37', '\xf27230ce51ee28f88992497cec581c8c5b1bd892383cd572', '\x4673628233342a40afaf5be7a274217e', true, 2, false, 1, NULL, '2001-01-01 00:00:00+00', '\xe5ba93e5ad982e786c73783a32', 'mine', '小王', NULL);
INSERT INTO public.signpace_jobs VALUES (3, 'retired', '', 'GET /orders/{id}', 0, '\x6cd46d486e9d93270fdfd6bd5a572518', '', NULL, '', NULL, NULL, '2000-01-01 00:00:00+00', 'queued', false, '2000-01-01 00:00:00+00', NULL, 0, 0, 0, NULL, '\x54434e504550424a4c35cdea51696e10bf1a2cf0607397d0082cf731b7fabb331025c22f6eb08ae0e15ba578909d3e2a51bda2c683fa691077bac73cb7962190ade263ab8807e679b5ee9bf8665c535ad39d332340e7356e1e1a', NULL, 'GET /orders/7?店=1', '\xe8aea2e58d952d37', '\xf27230ce51ee28f88992497cec581c8c5b1bd892383cd572', '\x4673628233342a40afaf5be7a274217e', false, 3, true, NULL, NULL, '2001-01-01 00:00:00+00', '\xe5ba93e5ad982e786c73783a32', 'mine', '小王', NULL);
INSERT INTO public.signpace_jobs VALUES (4, 'retired', '', 'GET /orders', 0, '\x4a210521bbd6c8f22381c69abd2ff052', '', NULL, '', NULL, NULL, '2000-01-01 00:00:00+00', 'succeeded', false, '2000-01-01 00:00:00+00', '2000-01-01 00:00:00+00', 0, 0, 1, NULL, '\x', '\x54434e504550424a4c35eb6a927659622e0e50c8a1c912061720f8d5f082309b04d3b56fca7c9bebe3fd46d79931005ff65c0ecba72ee4eefd64aa788789e27e85f353bf3dafa840d5247a2623e933484b554812c2a59c681f69', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, '\x5b7b224174223a22323030302d30312d30315430303a30303a30305a222c224e616d65223a227265747279222c224279223a22e5b08fe69d8e227d5d');
INSERT INTO public.signpace_jobs VALUES (5, 'shop', 'dead', 'taobao.picture.upload', 0, '\xf61de7af8c7e2482b7abfc2b784d4f12', '', NULL, '', NULL, NULL, '2000-01-01 00:00:01.025+00', 'queued', false, '2000-01-01 00:00:01.025+00', NULL, 0, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30303a30312e3032355a222c22546f6f6b223a302c224f7574636f6d65223a2273657373696f6e222c22436f6465223a223237222c22537562436f6465223a22696e76616c69642d73657373696f6e6b6579222c224d657373616765223a2254434e504550424a4c35306c56566c7742373638556b72636833467a363773354a7137644474394c4d3853635651384269567551564169364441545757517630456f3366467633715779444478727572486b4c6741222c2254726163654944223a2273616e64626f782d32227d5d', '\x54434e504550424a4c35e6bba1e5c3268b85a39181a894d4b2f8579d002040846070eeeef9664aae69b85bd4ca12b58d9dc93d8b1309c6ac54622f5d7a9d58e4b22a2edcd171bfe9ea14be3244f42f85328ec9c502fb97ead28d8c558184d77f1f36e6d5e3184b4b', '\x54434e504550424a4c35b48d2b797838ff21ec1a38a647237fc58cf556f22c91a49d7608e3842302df05ce0d0fa3e0ca6bb4a5e5da2f43eae80e68dfe5432c7e9b658da320d6b7571c71e947a9c8ce5fe95ef2d3f667ba88d63ebed83668c8721826ba86a384132f9568b44cc6f1f6a5473becd0649e5424756c3af6154049cd96039f582b0902fdc8b15425ca32da51a004534d20285d51c26536bee783551f62c9', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (12, 'sms', '', 'POST /openapi/sms/batchSend', 0, '\xdf2a6f5a909051f4df588cbfdcfd0232', '', NULL, '', NULL, NULL, '2000-01-01 00:01:04.025+00', 'queued', false, '2000-01-01 00:01:04.025+00', NULL, 0, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30313a30342e3032355a222c22546f6f6b223a302c224f7574636f6d65223a227468726f74746c6564222c22436f6465223a22222c22537562436f6465223a22222c224d657373616765223a2254434e504550424a4c354e72665551364933763644494f4c443742587035674f6b7073507a4e6c45524f4a785a6d645663673358446e373344503846547a76326969562f62625767417a5865667a7652436b6e50736351496449686f6775474e70706441222c2254726163654944223a22227d5d', '\x54434e504550424a4c3502b561066e72cfb4dd09dccda7b5a6eb4754f91e80a6f8e9c769c3adb679dcb15ac47db8e0141c2bb6d3efe4e11b00d4cb5dfd0023c285940437bed03b43056715bfeb', '\x54434e504550424a4c35f8137f013221923a54c9477c7e00265c4066ae2a1ea7bc92c4c5fc6460b3265eb950a76bde6c8d26da9e3d86f2a4f0afa605018ba3baa5a4d65f', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_jobs VALUES (6, 'erp', '主店', 'erp.thing.create', -3, '\x57ca947efde3a5b8bae0d81300a52eb4', '订单-1', '\x8813025770b36b1bfcebfd49d1ff9160', '', false, NULL, '2000-01-01 00:01:01.025+00', 'succeeded', false, '2000-01-01 00:01:01.025+00', '2000-01-01 00:01:01.025+00', 1, 0, 1, '\x5b7b224174223a22323030302d30312d30315430303a30313a30312e3032355a222c22546f6f6b223a302c224f7574636f6d65223a226f6b222c22436f6465223a22222c22537562436f6465223a22222c224d657373616765223a22222c2254726163654944223a2273616e64626f782d39227d5d', '\x54434e504550424a4c35100f7ef0ce08b5c576db83d47294eeee3aa0febe589d413537271d0d2e2ce45a11f4c62fff8dd44e6dd4b6a5727f0039aff1ed93039817952c5283f2bfb6b3e77790c389b7818890e6032e7394f5d0f7b78722dbc274316e608d8954363591b21665c03503e7b60db73ac125becaea19', '\x54434e504550424a4c3517b917068837c907ddff63e53bf6660d2ddbd726da93b2f618dc393df75bd6b09b992f1104f7be623efd8d51c355423852f3069e1a35d77996ae49f848734ee8d7e034ccdff7fa05768a3ff3ca3f982f1c25220ecc0dfc4f7ebf9a97eb53daabab2fb643b0afda88dfd3eca9ef4edba9a0ff07ea92890321067acbfb55c72ddfe1576be892a57ad580b1ecb5b7f72ee9a1c68ba433c9a66593209373bcc5a9488070b52a0d53276152bdc8c1d503392b870570c665b7', NULL, NULL, NULL, NULL, false, NULL, false, NULL, NULL, NULL, NULL, NULL, 'default', NULL);
INSERT INTO public.signpace_limits VALUES ('erp', '\x54434e504550424a4c35c97b13c96f73e5336569befe14c7100cdd0671c86bfe652dcb1625275ef8ff0f41c54dd0f0ac4a51586b8a8e65732ab14d266fae8d11086c66e27327f5fe94a478d1057f475b64b606b91b0fdf2a2ec309b48b4700b34656581b78c178cb1f441b50532bd0', '2000-01-01 00:07:00.006894+00');
INSERT INTO public.signpace_limits VALUES ('sms', '\x54434e504550424a4c35ba266d2f8b9721d16cb29d6770a808c10543fcdc5cf0b235e11ed87e8172e56a859ba7351b458ab2ab0b686efd0543f5937643ad8f467b7da750ae52b998eafb2bd1fea576e221be3df434e23df8338ba992e31c8b2a96a38483dd0fe6484061b0356a9a9391f8bc108b779b2dc0489f0fed8e8bc62efcf486980745a876c28186835ae8', '2000-01-01 00:01:04.032016+00');
INSERT INTO public.signpace_limits VALUES ('shop', '\x54434e504550424a4c35f0c193d2a9d3878e2f63ae88d28b8368356d55c0b2d4b39d14f717491cbe740af22935b63e7a4bfc258fc8cefe2dc1ba2be22730307d704c02b8e3997b213dcf9aab00172be11c1051cb11e81baef74e330552e75bfa715482022e076b8a8bd59b5cd311', '2000-01-01 00:01:04.032036+00');
INSERT INTO public.signpace_mark VALUES (true, '5XGTMGXNNVRW6OZDA4TQQMOHAV', 0, 84268, 107263);
INSERT INTO public.signpace_meta VALUES (true, 3, '{70767b05}', '\x373037363762303541888f430ce7c82a8da142e570830bd76a49bf3749eae24037160147150de0a94a09bbcee995f612308fac7b2e77a883b1858e4450bdf85ff47ecb46bd7814cb77c839614e81', false);
INSERT INTO public.signpace_sessions VALUES ('erp', '主店', '\x7b22617070223a22657270222c226e616d65223a22e4b8bbe5ba97222c227365616c6564223a224e7a41334e6a64694d44562f7733594b717538547a5a4d67382f5a426e562f795a37374b7a6d514c6768334c576b434f676f49464151324d6e7a735449626b6772624d66422b77384f647246327949394747474e7a766a4a764750414f66396c6573643030497555353953504639475072764a5567696470717967664630664a393550696845672f71413d3d222c2276657273696f6e223a333639343030393032333834383139372c22616c6961736573223a5b223364636637313661613037363663383565663566636533343537656266393938222c223935323163616334323237633235636130633662373031326165623862663666225d2c227265667265736861626c65223a747275652c2273656c6c65725f6964223a2232323032303637323639323832222c22696d706f727465645f6174223a22323030302d30312d30315430303a30303a30305a222c227265667265736865645f6174223a22323030302d30312d30315430303a30303a30312e3032355a222c22657870697265735f6174223a22323030302d30312d33315430303a30303a30312e3032355a222c2274726965645f6174223a22323030302d30312d30315430303a30303a30312e3032355a222c226e6f745f6265666f7265223a22323030302d30312d30315430313a30303a30312e3032355a222c226475655f6174223a22323030302d30312d30315431393a31363a35355a227d', '{3dcf716aa0766c85ef5fce3457ebf998,9521cac4227c25ca0c6b7012aeb8bf6f}', false, '2000-01-01 19:16:55+00', '2000-01-31 00:00:01.025+00', '2000-01-31 00:00:01.025+00');
INSERT INTO public.signpace_sessions VALUES ('shop', 'dead', '\x7b22617070223a2273686f70222c226e616d65223a2264656164222c227365616c6564223a224e7a41334e6a64694d445634703175544631784355676e51567568366a76767446746366376e356d574179374e6e6b515833732b76586939724d68716f36392b44336e646273506c353242637a4135324e4a6f4d30714c7142504b6f45453168317145584e563258624a4364715970486c692b5072384155784b5758756654317a54744c2b6e595a5241657739714473314a4b6a634d4e7a222c2276657273696f6e223a333232383830313634353834353335322c22616c6961736573223a5b226364633336386130376637653631623266333135643236376339306661636264222c223033356166353361383334376363633561646436616336646431653338613839225d2c227265667265736861626c65223a747275652c22696d706f727465645f6174223a22323030302d30312d30315430303a30303a30312e3032355a222c22657870697265735f6174223a22323030302d30312d33315430303a30303a30312e3032355a222c2274726965645f6174223a22323030302d30312d30315430303a30303a30312e313237355a222c226e6f745f6265666f7265223a22323030302d30312d30315430313a30303a30312e313237355a222c226475655f6174223a22323030302d30312d30315431393a34303a31355a222c227269736b5f6174223a22323030302d30312d32345430303a30303a30312e3032355a222c226661696c75726573223a312c2272656675736564223a747275652c2264656164223a747275652c226c6173745f6572726f72223a2254434e504550424a4c356d2f2f31667748503550734b6d4c376f45596f66452f384757686c7338616a53766b6e6559384973425466717a346f544d5844624b346e395a78766c30384c493930594b696b4c7071395474517067642b773838635248655a6c7a47512f316d647130454137346b5156706d61716b6d585843426333587174656e6c37485754627a4375444c757638427354433867734d6f4b465231337049453134755337523750625667614f6c555863715449394a513663227d', '{cdc368a07f7e61b2f315d267c90facbd,035af53a8347ccc5add6ac6dd1e38a89}', true, '2000-01-01 19:40:15+00', '1970-01-01 00:00:01+00', '2000-01-31 00:00:01.025+00');
INSERT INTO public.signpace_ticks VALUES ('ping', '\x7b226e616d65223a2270696e67222c22617070223a22657270222c2263726f6e223a2240657665727920376d2028417369612f5368616e6768616929222c226475655f6174223a22323030302d30312d30315430383a31343a30302b30383a3030222c226c6173745f6a6f62223a31337d');
SELECT pg_catalog.setval('public.signpace_event_ids', 2, false);
SELECT pg_catalog.setval('public.signpace_job_ids', 15, false);
SELECT pg_catalog.setval('public.signpace_job_positions', 4, false);
ALTER TABLE ONLY public.signpace_checkpoints
    ADD CONSTRAINT signpace_checkpoints_pkey PRIMARY KEY (sync, name);
ALTER TABLE ONLY public.signpace_counts
    ADD CONSTRAINT signpace_counts_pkey PRIMARY KEY (app, shard);
ALTER TABLE ONLY public.signpace_daemons
    ADD CONSTRAINT signpace_daemons_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.signpace_event_counts
    ADD CONSTRAINT signpace_event_counts_pkey PRIMARY KEY (app, callback, shard);
ALTER TABLE ONLY public.signpace_events
    ADD CONSTRAINT signpace_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.signpace_gates
    ADD CONSTRAINT signpace_gates_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.signpace_jobs
    ADD CONSTRAINT signpace_jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.signpace_leases
    ADD CONSTRAINT signpace_leases_name_epoch_key UNIQUE (name, epoch);
ALTER TABLE ONLY public.signpace_leases
    ADD CONSTRAINT signpace_leases_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.signpace_ledger
    ADD CONSTRAINT signpace_ledger_pkey PRIMARY KEY (sync, session, key);
ALTER TABLE ONLY public.signpace_limits
    ADD CONSTRAINT signpace_limits_pkey PRIMARY KEY (app);
ALTER TABLE ONLY public.signpace_mark
    ADD CONSTRAINT signpace_mark_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.signpace_meta
    ADD CONSTRAINT signpace_meta_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.signpace_relay
    ADD CONSTRAINT signpace_relay_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.signpace_sessions
    ADD CONSTRAINT signpace_sessions_pkey PRIMARY KEY (app, name);
ALTER TABLE ONLY public.signpace_ticks
    ADD CONSTRAINT signpace_ticks_pkey PRIMARY KEY (name);
CREATE INDEX signpace_events_due ON public.signpace_events USING btree (app, callback, due_at, id);
CREATE INDEX signpace_events_job ON public.signpace_events USING btree ((((job ->> 'id'::text))::bigint));
CREATE INDEX signpace_jobs_delayed ON public.signpace_jobs USING btree (app, due_at) WHERE ((state = 'queued'::text) AND delayed AND (sequence IS NULL) AND (due_at IS NOT NULL));
CREATE INDEX signpace_jobs_delayed_ordered ON public.signpace_jobs USING btree (app, due_at, id) WHERE ((state = 'queued'::text) AND delayed AND (sequence IS NOT NULL) AND (due_at IS NOT NULL));
CREATE INDEX signpace_jobs_expiry ON public.signpace_jobs USING btree (app, expires_at) WHERE ((state = 'queued'::text) AND (expires_at IS NOT NULL));
CREATE INDEX signpace_jobs_failed ON public.signpace_jobs USING btree (app, finished_at, id) WHERE ((state = 'failed'::text) AND (finished_at IS NOT NULL) AND (COALESCE(encode(actions, 'escape'::text), ''::text) !~ '"Name":"(dismiss|supersede)","By":"[^"]*"}]$'::text));
CREATE INDEX signpace_jobs_finished ON public.signpace_jobs USING btree (state, finished_at) WHERE (finished_at IS NOT NULL);
CREATE UNIQUE INDEX signpace_jobs_key ON public.signpace_jobs USING btree (key, app) WHERE (key <> ''::text);
CREATE INDEX signpace_jobs_lane ON public.signpace_jobs USING btree (lane, ((- COALESCE(place, id))) DESC) WHERE ((state = 'queued'::text) AND (NOT delayed) AND (NOT blocked) AND (lane IS NOT NULL));
CREATE INDEX signpace_jobs_ordering_key ON public.signpace_jobs USING btree (sequence, ((- id))) WHERE (sequence IS NOT NULL);
CREATE INDEX signpace_jobs_ready ON public.signpace_jobs USING btree (app, due_at) WHERE ((state = 'queued'::text) AND (NOT delayed) AND (NOT blocked) AND (due_at IS NOT NULL));
CREATE INDEX signpace_jobs_replaceable ON public.signpace_jobs USING btree (sequence_method, replaces, "position") WHERE ((state = 'queued'::text) AND ("position" IS NOT NULL) AND (sequence_method IS NOT NULL));
CREATE INDEX signpace_jobs_sequence ON public.signpace_jobs USING btree (sequence, "position") WHERE ((state = ANY (ARRAY['queued'::text, 'running'::text])) AND ("position" IS NOT NULL) AND (sequence IS NOT NULL));
CREATE INDEX signpace_jobs_state ON public.signpace_jobs USING btree (app, state, ((- id)));
CREATE INDEX signpace_sessions_access ON public.signpace_sessions USING btree ((aliases[1]));
CREATE INDEX signpace_sessions_due ON public.signpace_sessions USING btree (app, due_at, name) WHERE (due_at IS NOT NULL);
CREATE INDEX signpace_sessions_expiry ON public.signpace_sessions USING btree (app, expires_at) WHERE (NOT refused);
CREATE INDEX signpace_sessions_refresh ON public.signpace_sessions USING btree ((aliases[2]));
CREATE INDEX signpace_sessions_trouble ON public.signpace_sessions USING btree (app, trouble_at, name) WHERE (trouble_at IS NOT NULL);
CREATE TRIGGER count_deleted AFTER DELETE ON public.signpace_events REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_events('-1');
CREATE TRIGGER count_deleted AFTER DELETE ON public.signpace_jobs REFERENCING OLD TABLE AS removed FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_jobs();
CREATE TRIGGER count_deleted AFTER DELETE ON public.signpace_sessions REFERENCING OLD TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_sessions('-1');
CREATE TRIGGER count_inserted AFTER INSERT ON public.signpace_events REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_events('1');
CREATE TRIGGER count_inserted AFTER INSERT ON public.signpace_jobs REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_jobs();
CREATE TRIGGER count_inserted AFTER INSERT ON public.signpace_sessions REFERENCING NEW TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_sessions('1');
CREATE TRIGGER count_updated AFTER UPDATE ON public.signpace_jobs REFERENCING OLD TABLE AS removed NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_count_jobs();
CREATE TRIGGER events_added AFTER UPDATE ON public.signpace_jobs REFERENCING OLD TABLE AS removed NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION public.signpace_add_events();
