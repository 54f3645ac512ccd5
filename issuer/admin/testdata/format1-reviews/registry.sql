CREATE TABLE tokenmint_apps (
	id           TEXT  PRIMARY KEY,
	name         TEXT NOT NULL,
	owner        TEXT NOT NULL,
	door         TEXT NOT NULL,
	unused_since BIGINT,
	app          TEXT NOT NULL
);
INSERT INTO "tokenmint_apps" VALUES('client','App','','registration',946684800,'{"app_id":"client","name":"App","public":true,"disabled":false,"redirect_uris":["https://app.example/cb"],"scopes":["read"],"id_token_alg":"ES256","require_dpop":true,"require_par":true,"door":"registration","created":"2000-01-01T00:00:00Z","unused":true,"secret_sha256":"","old_secret_sha256":"","old_short_secret":false,"registration_sha256":"","set_by_owner":["id_token_alg","require_par"]}');
INSERT INTO "tokenmint_apps" VALUES('https://app.example/client','App','','documents',NULL,'{"app_id":"https://app.example/client","name":"App","public":false,"disabled":false,"redirect_uris":["https://app.example/cb"],"post_logout_redirect_uris":["https://app.example/bye"],"scopes":["read"],"grants":["device_code"],"require_dpop":true,"door":"documents","reviewed":true,"jwks_uri":"https://app.example/keys","secret_sha256":"","old_secret_sha256":"","old_short_secret":false,"registration_sha256":""}');
CREATE TABLE tokenmint_changes (
	n   BIGINT PRIMARY KEY,
	tag TEXT NOT NULL,
	id  TEXT NOT NULL
);
INSERT INTO "tokenmint_changes" VALUES(0,'O3UAJQYWNWVIUXRNTZHDKB3I4B','');
INSERT INTO "tokenmint_changes" VALUES(1,'TKUJL7CCMHBYP6X2DGCOWPF6FW','client');
INSERT INTO "tokenmint_changes" VALUES(2,'Q46SIN3PV252IF7UXPBNELL642','client');
INSERT INTO "tokenmint_changes" VALUES(3,'RFW4N7NKKMT52Y7KXOGSPVPYSX','https://app.example/client');
CREATE TABLE tokenmint_registry (
	one          INTEGER PRIMARY KEY CHECK (one = 1),
	format       INTEGER NOT NULL,
	installation TEXT NOT NULL,
	changes      BIGINT NOT NULL
);
INSERT INTO "tokenmint_registry" VALUES(1,1,'ours',3);
CREATE INDEX tokenmint_apps_by_owner ON tokenmint_apps (owner, id);
CREATE INDEX tokenmint_apps_unused ON tokenmint_apps (unused_since) WHERE unused_since IS NOT NULL;
