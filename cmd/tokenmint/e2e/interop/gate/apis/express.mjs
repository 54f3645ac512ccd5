import { createHash } from 'node:crypto';
import express from 'express';

const app = express();
app.get('/articles/events', (request, response) => {
  response.type('text/event-stream').write(`data: ${request.get('X-Auth-User')}\n\n`);
});
app.get(/^\/articles\/folder$/, (request, response) => {
  response.redirect(`${request.protocol}://${request.host}/articles/folder/`);
});
for (const route of ['articles', 'drafts', 'repo']) {
  app.use(`/${route}`, express.raw({ type: () => true, limit: '10mb' }), (request, response) => {
    response.set({ 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': 'Authorization' });
    response.json({ route, target: request.originalUrl, headers: request.headers, size: request.body?.length ?? 0 });
  });
}

const [host, port] = process.argv[2].split(':');
const server = app.listen(Number(port), host);

// Express has no WebSockets of its own. This answers each short message with the user's name.
server.on('upgrade', (request, socket) => {
  const { upgrade, 'sec-websocket-key': key, 'x-auth-user': user = '' } = request.headers;
  const accept = createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');
  // It agrees to any protocol, so that the test notices if another one gets here.
  socket.write(`HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${upgrade}\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`);
  socket.on('data', () => socket.write(Buffer.concat([Buffer.from([0x81, user.length]), Buffer.from(user)])));
  socket.on('error', () => socket.destroy());
});
