package console

import (
	"net/http"
	"slices"
	"strings"
)

// The cookie holds the token itself, so that every server knows it and revoking it ends the session.
const cookieName = "forecheck_token"

type identity struct {
	Name   string   `json:"name"`
	Scopes []string `json:"scopes"`
	Tenant string   `json:"tenant"`
}

func (i *identity) Has(scope string) bool { return i != nil && slices.Contains(i.Scopes, scope) }

// admit finds out who the user is.
func (v *visit) admit() (err error) {
	if scheme, secret, _ := strings.Cut(v.r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		v.secret = secret
	} else if cookie, err := v.r.Cookie(cookieName); err == nil {
		v.secret = cookie.Value
	}
	v.who, err = get[*identity](v, "/v1/whoami")
	return err
}

func (v *visit) setCookie(secret string, maxAge int) {
	http.SetCookie(v.w, &http.Cookie{
		Name: cookieName, Value: secret, Path: v.root(), MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: v.r.TLS != nil || strings.HasPrefix(v.r.Header.Get("Origin"), "https://"),
	})
}

type signInPage struct{ Then string }

func signIn(v *visit) error {
	if err := v.readForm(); err != nil {
		return err
	}
	v.secret = v.typed("token")
	who, err := get[identity](v, "/v1/whoami")
	if err != nil {
		return render(v, "sign-in", signInPage{v.field("then")}, err)
	}
	then := v.field("then")
	if !strings.HasPrefix(then, v.root()+"/") || strings.Contains(then, "..") || strings.Contains(then, `\`) {
		then = v.root() + "/"
	}
	if then == v.root()+"/" && !who.Has("admin") && who.Has("operator") {
		then += map[bool]string{true: "tenants", false: "tokens"}[v.prefix == ""]
	}
	v.setCookie(v.secret, 0)
	http.Redirect(v.w, v.r, then, http.StatusSeeOther)
	return nil
}

func signOut(v *visit) error {
	v.setCookie("", -1)
	http.Redirect(v.w, v.r, v.root()+"/", http.StatusSeeOther)
	return nil
}
