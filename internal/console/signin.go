package console

import (
	"net/http"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/server"
)

// The cookie holds the token itself, so that every server knows it and revoking it ends the session.
const cookieName = "forecheck_token"

type identity struct {
	server.Token
	Tenant string `json:"tenant"`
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

type signInPage struct {
	Then string
	// Draft has the fields of an edit whose token was refused.
	Draft map[string]string
}

// interrupted returns the page, and the edits, to go back to after signing in.
func (v *visit) interrupted() signInPage {
	if v.r.Method == http.MethodGet {
		return signInPage{Then: v.r.URL.RequestURI()}
	} else if v.r.URL.Path == v.root()+"/policies" && v.readForm() == nil {
		return signInPage{v.r.URL.Path, v.draftFields()}
	}
	return signInPage{}
}

// draftFields leaves out the button that was pressed, so that signing in only validates.
func (v *visit) draftFields() map[string]string {
	fields := map[string]string{}
	for name := range v.r.PostForm {
		if name == "version" || name == "active" || strings.HasPrefix(name, "file:") {
			fields[name] = v.field(name)
		}
	}
	return fields
}

func signIn(v *visit) error {
	if err := v.readForm(); err != nil {
		return err
	}
	v.secret = v.typed("token")
	who, err := get[identity](v, "/v1/whoami")
	if err != nil {
		return render(v, "sign-in", signInPage{v.field("then"), v.draftFields()}, err)
	}
	then := v.field("then")
	if !strings.HasPrefix(then, v.root()+"/") || strings.Contains(then, "..") || strings.Contains(then, `\`) {
		then = v.root() + "/"
	}
	if then == v.root()+"/" && !who.Has("admin") && who.Has("operator") {
		then += map[bool]string{true: "tenants", false: "tokens"}[v.prefix == ""]
	}
	status := http.StatusSeeOther
	if then == v.root()+"/policies" && len(v.draftFields()) > 0 {
		status = http.StatusTemporaryRedirect // the browser sends the form there again
	}
	v.setCookie(v.secret, 0)
	http.Redirect(v.w, v.r, then, status)
	return nil
}

func signOut(v *visit) error {
	v.setCookie("", -1)
	http.Redirect(v.w, v.r, v.root()+"/", http.StatusSeeOther)
	return nil
}
