import json
import os

import jwt

ISSUER: str = os.environ["ISSUER"]
AUDIENCE: str = os.environ["AUDIENCE"]
TOKEN: str = os.environ["TOKEN"]

jwks = jwt.PyJWKClient(f"{ISSUER}/.well-known/jwks.json")
key = jwks.get_signing_key_from_jwt(TOKEN).key
claims = jwt.decode(TOKEN, key, algorithms=["ES256", "RS256", "EdDSA"], issuer=ISSUER, audience=AUDIENCE,
                    leeway=5, options={"require": ["exp", "client_id"]})

print(json.dumps({"user": claims["user"]}))
