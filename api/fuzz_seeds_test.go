package api_test

// fuzzInput is a request to one route. A $name in it stands for a valid value, which
// fuzzSite.expander makes.
type fuzzInput struct {
	id      string // for the path's parameter
	query   string
	headers string // one to a line
	body    string
}

const (
	asWeb     = "Authorization: $basic"
	asAdmin   = "Authorization: Bearer $admin"
	webSecret = "client_id=web&client_secret=" + appSecret
	asOwner   = "Authorization: Bearer $client_token"
	asKeyed   = "client_assertion_type=" + assertionType + "&client_assertion=$assertion"
	inBrowser = "Accept-Language: zh-CN, en;q=0.5\nX-Forwarded-For: 192.0.2.1$session"

	// markup must never reach a page unescaped.
	markup = "<fuzz>"

	fuzzAuthorize = "response_type=code&scope=read+write&redirect_uri=" + callback + "&state=" + markup +
		"&code_challenge_method=S256&code_challenge=" + challenge
	fuzzJWKS     = `{"keys":[{"kty":"OKP","crv":"Ed25519","kid":"a","x":"O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik"}]}`
	fuzzMetadata = `"client_name":"` + markup + `","redirect_uris":["` + callback + `"],"scope":"read"`
	fuzzExchange = "grant_type=" + exchangeGrant + "&subject_token=$access&subject_token_type=" + accessType
	fuzzPortal   = "name=" + markup + "&scope=read&redirect_uris=" + callback
)

// fuzzSeeds has requests that succeed, by route. A route that needs no input has no entry.
var fuzzSeeds = map[string][]fuzzInput{
	"GET /authorize": {
		{query: "client_id=web&login_hint=" + markup + "&" + fuzzAuthorize},
		{query: "client_id=web&prompt=consent&max_age=60&nonce=n&resource=" + apiA + "&" + fuzzAuthorize, headers: inBrowser},
		{query: "client_id=web&prompt=none&response_mode=form_post&id_token_hint=$id_token&" + fuzzAuthorize},
		{query: "client_id=web&request_uri=$request_uri", headers: "X-User: " + markup + "\nX-Email: a@example.com"},
		{query: "client_id=" + fuzzDocument + "&" + fuzzAuthorize, headers: inBrowser},
		{query: "client_id=$client&acr_values=mfa&ui_locales=en&" + fuzzAuthorize, headers: inBrowser},
	},
	"POST /authorize": {{body: "client_id=web&" + fuzzAuthorize, headers: "Sec-Fetch-Site: cross-site"}},
	"POST /signin": {
		{body: "request=$signin_form&username=bob&password=" + password},
		{body: "request=$signin_form&method=upstream"},
		{body: "request=$signin_form&method=platform"},
	},
	"GET /signin/callback": {{query: "$from_upstream"}},
	"GET /signin/platform": {{query: "$from_platform"}},
	"POST /consent": {
		{body: "request=$consent_form&decision=approve&rscope=read&rscope=openid"},
		{body: "request=$consent_form&decision=deny"},
	},
	"GET /account":  {{headers: inBrowser}},
	"POST /account": {{body: "request=$account_form&revoke=web"}, {body: "request=$account_form&action=signout"}},
	"GET /device":   {{query: "user_code=$user_code", headers: inBrowser}},
	"POST /device": {
		{body: "request=$entry_form&user_code=$user_code"},
		{body: "request=$device_form&decision=approve&rscope=read"},
	},
	"GET /developer": {{headers: inBrowser}},
	"POST /developer": {
		{body: "request=$developer_form&" + fuzzPortal},
		{body: "request=$app_form&action=save&" + fuzzPortal},
		{body: "request=$app_form&action=delete"},
	},
	"GET /logout":          {{query: "id_token_hint=$id_token&state=s&post_logout_redirect_uri=" + bye}},
	"POST /logout":         {{body: "client_id=web&post_logout_redirect_uri=" + bye, headers: inBrowser}},
	"POST /logout/confirm": {{body: "request=$logout_form&decision=logout"}},

	"POST /token": {
		{headers: asWeb, body: "grant_type=authorization_code&code=$code&code_verifier=" + verifier + "&redirect_uri=" + callback},
		{headers: "DPoP: $proof", body: "grant_type=refresh_token&refresh_token=$refresh&scope=read&" + webSecret},
		{headers: asWeb, body: "grant_type=client_credentials&audience=" + apiA + "&resource=" + apiB},
		{headers: asWeb, body: "grant_type=" + deviceGrant + "&device_code=$device_code"},
		{headers: asWeb, body: fuzzExchange + "&audience=" + apiB},
		{body: "grant_type=client_credentials&" + asKeyed},
	},
	"POST /revoke":               {{headers: asWeb, body: "token=$refresh"}, {headers: asWeb, body: "token=$access"}},
	"POST /introspect":           {{headers: asWeb, body: "token=$refresh"}, {body: "token=$access&" + asKeyed}},
	"GET /userinfo":              {{headers: "Authorization: Bearer $access"}},
	"POST /userinfo":             {{body: "access_token=$access"}},
	"POST /par":                  {{headers: asWeb + "\nDPoP: $proof", body: fuzzAuthorize}},
	"POST /device_authorization": {{headers: asWeb, body: "scope=read&resource=" + apiA}},
	"GET /revocations":           {{query: "wait=0&jwks=a", headers: `If-None-Match: "a"`}},

	"POST /register": {
		{body: `{` + fuzzMetadata + `,"grant_types":["authorization_code","` + deviceGrant + `"],"token_endpoint_auth_method":"none"}`},
		{body: `{` + fuzzMetadata + `,"token_endpoint_auth_method":"private_key_jwt","jwks":` + fuzzJWKS + `}`},
	},
	"GET /register/:id":    {{id: "$client", headers: asOwner}},
	"PUT /register/:id":    {{id: "$client", headers: asOwner, body: `{"client_id":"$client",` + fuzzMetadata + `}`}},
	"DELETE /register/:id": {{id: "$client", headers: asOwner}},

	"POST /admin/v1/apps": {
		{headers: asAdmin + "\nIdempotency-Key: a", body: shopJSON + `,"claims":{"a":{"b":[1]}},"access_ttl":"5m"}`},
		{headers: asAdmin, body: shopJSON + `,"app_id":"shop","jwks":` + fuzzJWKS + `}`},
	},
	"GET /admin/v1/apps":     {{headers: asAdmin, query: "limit=2&after=a"}, {headers: asAdmin, query: "owner=$client"}},
	"GET /admin/v1/apps/:id": {{id: "web", headers: asAdmin}},
	"PATCH /admin/v1/apps/:id": {
		{id: "$client", headers: asAdmin + "\nIf-Match: *", body: `{"name":"New","reviewed":true,"claims":null}`},
		{id: fuzzDocument, headers: asAdmin, body: `{"disabled":true}`},
	},
	"DELETE /admin/v1/apps/:id":      {{id: "$client", headers: asAdmin}},
	"POST /admin/v1/apps/:id/secret": {{id: "$client", headers: asAdmin, body: `{"overlap":"1h"}`}},
	"GET /admin/v1/grants":           {{headers: asAdmin, query: "user=alice&app=web&limit=1"}},
	"DELETE /admin/v1/grants":        {{headers: asAdmin, query: "user=alice"}, {headers: asAdmin, query: "app=web"}},
	"POST /admin/v1/signins": {
		{headers: asAdmin, body: `{"challenge":"$challenge","auth_time":1,"amr":["pwd"],"user":{"id":"42","name":"A","claims":{"a":[1]}}}`},
		{headers: asAdmin, body: `{"challenge":"$challenge","error":"access_denied"}`},
	},
}
