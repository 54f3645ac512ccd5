package pages

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// standardScopes describes the scopes of OpenID Connect. A platform can reword them.
var standardScopes = map[string]map[Lang]string{
	"openid":         {english: "Confirm who you are", chinese: "确认你的身份"},
	"profile":        {english: "See your name and username", chinese: "查看你的姓名和用户名"},
	"email":          {english: "See your email address", chinese: "查看你的电子邮箱地址"},
	"offline_access": {english: "Keep this access while you are away", chinese: "在你离线时保持访问权限"},
}

// describeScopes returns the description of each scope that has one. It prefers the platform's
// text in lang, then its text for any language, then its text in English, and then ours.
func describeScopes(configured map[string]map[string]string, lang Lang) map[string]string {
	descriptions := map[string]string{}
	for scope, texts := range standardScopes {
		descriptions[scope] = texts[lang]
	}
	for scope, texts := range configured {
		text := cmp.Or(textIn(texts, lang), texts[""], textIn(texts, english))
		if strings.TrimSpace(text) != "" {
			descriptions[scope] = text
		}
	}
	return descriptions
}

// textIn returns the text under lang's own tag, or else under a related one, such as "zh" or "zh-TW", or else "".
func textIn(texts map[string]string, lang Lang) string {
	related := ""
	for _, tag := range slices.Sorted(maps.Keys(texts)) {
		if strings.EqualFold(tag, string(lang)) {
			return texts[tag]
		}
		if related == "" && matchLanguage(tag) == lang {
			related = texts[tag]
		}
	}
	return related
}

// Words returns the description of a scope, or "" if it has none. The templates call it.
func (t *translation) Words(scope string) string { return t.descriptions[scope] }
