// Package demo has the app and the API that `tokenmint serve --demo` starts beside the server. They are written to be
// copied: [App] gets tokens with golang.org/x/oauth2, and [API] checks them with api/verify.
package demo

// Config says where the three parties listen, and who the app is.
type Config struct {
	Issuer    string
	AppID     string
	AppSecret string
	AppURL    string // The app's redirect URI is AppURL + "/callback".
	APIURL    string // It is also the audience of the tokens.
}

const (
	readScope  = "articles:read"
	writeScope = "articles:write"
)

// Scopes are what the app asks for, with the consent page's words by language.
var Scopes = map[string]map[string]string{
	readScope:  {"en": "Read your articles", "zh": "阅读你的文章"},
	writeScope: {"en": "Publish articles in your name", "zh": "以你的名义发布文章"},
}
