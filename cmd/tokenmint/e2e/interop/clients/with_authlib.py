import json
import os
import secrets

from authlib.integrations.requests_client import OAuth2Session

ISSUER: str = os.environ["ISSUER"]
CLIENT_ID: str = os.environ["CLIENT_ID"]
CLIENT_SECRET: str = os.environ["CLIENT_SECRET"]
REDIRECT_URI: str = os.environ["REDIRECT_URI"]


def visit(url: str) -> str:
    """Have the test open a URL as the user, and return where the browser ends up."""
    print(url, flush=True)
    return input()


session = OAuth2Session(CLIENT_ID, CLIENT_SECRET, scope="read", redirect_uri=REDIRECT_URI, code_challenge_method="S256")
verifier = secrets.token_urlsafe(48)
url, state = session.create_authorization_url(f"{ISSUER}/authorize", code_verifier=verifier)
session.fetch_token(f"{ISSUER}/token", authorization_response=visit(url), state=state, code_verifier=verifier)
token = session.refresh_token(f"{ISSUER}/token")

before = session.introspect_token(f"{ISSUER}/introspect", token=token["access_token"]).json()
session.revoke_token(f"{ISSUER}/revoke", token=token["refresh_token"]).raise_for_status()
after = session.introspect_token(f"{ISSUER}/introspect", token=token["access_token"]).json()
print(json.dumps({"scope": token["scope"], "before": before["active"], "after": after["active"]}))
