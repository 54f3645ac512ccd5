// An upstream OpenID provider, with oidc-provider's own development pages.
import Provider from 'oidc-provider';

const { ISSUER, CLIENT_ID, CLIENT_SECRET, REDIRECT_URI } = process.env;
const provider = new Provider(ISSUER, {
  clients: [{ client_id: CLIENT_ID, client_secret: CLIENT_SECRET, redirect_uris: [REDIRECT_URI] }],
  claims: { openid: ['sub'], email: ['email', 'email_verified'], profile: ['name'] },
  pkce: { required: () => true },
  findAccount: (_, id) => ({ accountId: id, claims: () => ({ sub: id, name: 'Test User', email: `${id}@corp.example`, email_verified: true }) }),
});
provider.listen(Number(new URL(ISSUER).port), '127.0.0.1', () => console.log('ready'));
