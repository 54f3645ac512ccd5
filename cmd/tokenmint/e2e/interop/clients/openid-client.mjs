import * as client from 'openid-client';
import { report, visit } from './talk.mjs';

const { ISSUER, CLIENT_ID, CLIENT_SECRET, REDIRECT_URI } = process.env;
const options = { execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks] }; // http, for loopback

const config = await client.discovery(new URL(ISSUER), CLIENT_ID, CLIENT_SECRET, undefined, options);
const verifier = client.randomPKCECodeVerifier();
const nonce = client.randomNonce();
const callback = await visit(client.buildAuthorizationUrl(config, {
  redirect_uri: REDIRECT_URI,
  scope: 'openid email read',
  code_challenge: await client.calculatePKCECodeChallenge(verifier),
  code_challenge_method: 'S256',
  nonce,
}));
let tokens = await client.authorizationCodeGrant(config, callback, { pkceCodeVerifier: verifier, expectedNonce: nonce });
const user = await client.fetchUserInfo(config, tokens.access_token, tokens.claims().sub);
tokens = await client.refreshTokenGrant(config, tokens.refresh_token);

const before = await client.tokenIntrospection(config, tokens.access_token);
await client.tokenRevocation(config, tokens.refresh_token);
const after = await client.tokenIntrospection(config, tokens.access_token);
const own = await client.clientCredentialsGrant(config, { scope: 'read' });
const goodbye = await visit(client.buildEndSessionUrl(config, { id_token_hint: tokens.id_token, post_logout_redirect_uri: REDIRECT_URI, state: 'bye' }));
report({ email: user.email, before: before.active, after: after.active, own: own.scope, logout: goodbye.searchParams.get('state') });
