import { createRemoteJWKSet, jwtVerify } from 'jose';
import { report } from './talk.mjs';

const { ISSUER, AUDIENCE, TOKEN } = process.env;

const jwks = createRemoteJWKSet(new URL(`${ISSUER}/.well-known/jwks.json`));
const { payload } = await jwtVerify(TOKEN, jwks, { issuer: ISSUER, audience: AUDIENCE, typ: 'at+jwt', clockTolerance: 5 });

const response = await fetch(`${ISSUER}/revocations`);
const list = await jwtVerify(await response.text(), jwks, { issuer: ISSUER, typ: 'revocation-list+jwt', maxTokenAge: 60, clockTolerance: 5 });

report({ user: payload.user, listed: JSON.stringify(list.payload).includes(payload.grant_id) });
