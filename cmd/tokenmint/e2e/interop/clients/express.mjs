import express from 'express';
import { auth, requiredScopes } from 'express-oauth2-jwt-bearer';
import { report } from './talk.mjs';

const { ISSUER, AUDIENCE, TOKEN } = process.env;
const app = express();

app.use(auth({ issuerBaseURL: ISSUER, audience: AUDIENCE, strict: true }));
app.get('/articles', requiredScopes('read'), (req, res) => res.send(req.auth.payload.user));
app.post('/articles', requiredScopes('write'), (req, res) => res.sendStatus(201));

const server = app.listen(0, '127.0.0.1', async () => {
  const url = `http://127.0.0.1:${server.address().port}/articles`;
  const headers = { authorization: `Bearer ${TOKEN}` };
  const read = await fetch(url, { headers });
  const write = await fetch(url, { headers, method: 'POST' });
  report({ user: read.ok ? await read.text() : '', read: read.status, write: write.status });
});
