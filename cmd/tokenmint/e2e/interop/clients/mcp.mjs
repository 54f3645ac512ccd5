import { auth } from '@modelcontextprotocol/sdk/client/auth.js';
import { report, visit } from './talk.mjs';

const { ISSUER, CLIENT_ID, CLIENT_SECRET, REDIRECT_URI, AUDIENCE: serverUrl } = process.env;
/** @type {import('@modelcontextprotocol/sdk/shared/auth.js').OAuthTokens | undefined} */
let tokens;
/** @type {string} */
let verifier;
/** @type {URL} */
let callback;

/** @type {import('@modelcontextprotocol/sdk/client/auth.js').OAuthClientProvider} */
const provider = {
  redirectUrl: REDIRECT_URI,
  clientMetadata: { redirect_uris: [REDIRECT_URI] },
  clientInformation: () => ({ client_id: CLIENT_ID, client_secret: CLIENT_SECRET || undefined, issuer: ISSUER }),
  tokens: () => tokens,
  saveTokens: (value) => { tokens = value; },
  codeVerifier: () => verifier,
  saveCodeVerifier: (value) => { verifier = value; },
  redirectToAuthorization: async (url) => { callback = await visit(url); },
};
await auth(provider, { serverUrl });
await auth(provider, { serverUrl, authorizationCode: callback.searchParams.get('code') });

const first = tokens.refresh_token;
const result = await auth(provider, { serverUrl }); // with tokens at hand, it refreshes
report({ result, rotated: tokens.refresh_token !== first, access_token: tokens.access_token });
