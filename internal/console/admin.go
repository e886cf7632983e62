package console

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/server"
)

type listedTenant struct {
	Name   string           `json:"name"`
	Quotas map[string]int64 `json:"quotas"`
}

func tenants(v *visit) error { return v.showTenants(nil) }

func (v *visit) showTenants(failure error) error {
	all, err := get[map[string][]listedTenant](v, "/v1/tenants")
	if err != nil {
		return err
	}
	var view struct {
		Tenants []listedTenant
		Matches int
	}
	for _, t := range all["tenants"] {
		if strings.Contains(t.Name, strings.ToLower(v.typed("search"))) {
			view.Matches++
			if view.Matches <= 50 {
				view.Tenants = append(view.Tenants, t)
			}
		}
	}
	return render(v, "tenants", view, failure)
}

func changeTenant(v *visit) (err error) {
	name, notice := v.typed("name"), "saved"
	switch v.field("do") {
	case "create":
		_, err = call[nothing](v, http.MethodPost, "/v1/tenants", map[string]string{"name": name})
	case "delete":
		notice = "removed"
		if v.typed("confirm") != name {
			return v.showTenants(access.Invalid.Errorf("type the tenant's name to delete it"))
		}
		_, err = call[nothing](v, http.MethodDelete, "/v1/tenants/"+segment(name), nothing{})
	default:
		quotas := map[string]int64{}
		for field := range v.r.PostForm {
			if quota, ok := strings.CutPrefix(field, "quota:"); ok {
				if quotas[quota], err = strconv.ParseInt(v.typed(field), 10, 64); err != nil {
					return v.showTenants(access.Invalid.Errorf("%s must be a whole number", quota))
				}
			}
		}
		_, err = call[nothing](v, http.MethodPatch, "/v1/tenants/"+segment(name), map[string]map[string]int64{"quotas": quotas})
	}
	if err != nil {
		return v.showTenants(err)
	}
	return v.done("/tenants", notice)
}

func tokens(v *visit) error { return v.showTokens(server.Token{}, nil) }

func (v *visit) showTokens(made server.Token, failure error) error {
	all, err := get[map[string][]server.Token](v, "/v1/tokens")
	if err != nil && made.Secret == "" { // a secret is shown only this once
		return err
	}
	return render(v, "tokens", struct {
		Tokens []server.Token
		Made   server.Token
	}{all["tokens"], made}, cmp.Or(failure, err))
}

func changeToken(v *visit) error {
	name := v.field("revoke")
	if name == "" {
		return v.showTokens(call[server.Token](v, http.MethodPost, "/v1/tokens", server.Token{Name: v.typed("name"), Scopes: v.r.Form["scope"]}))
	}
	if _, err := call[nothing](v, http.MethodDelete, "/v1/tokens/"+segment(name), nothing{}); err != nil {
		return v.showTokens(server.Token{}, err)
	}
	return v.done("/tokens", "revoked")
}

func services(v *visit) error { return v.showServices(nil) }

func (v *visit) showServices(failure error) error {
	all, err := get[map[string][]outside.Summary](v, "/v1/services")
	if err != nil {
		return err
	}
	return render(v, "services", all["services"], failure)
}

func changeService(v *visit) (err error) {
	notice := "saved"
	if name := v.field("remove"); name != "" {
		notice = "removed"
		_, err = call[nothing](v, http.MethodDelete, "/v1/services/"+segment(name), nothing{})
	} else if err = outside.CheckName(v.typed("name")); err == nil {
		_, err = call[nothing](v, http.MethodPut, "/v1/services/"+segment(v.typed("name")), struct {
			URL   string `json:"url"`
			Token string `json:"token,omitempty"`
		}{v.typed("url"), v.typed("token")})
	}
	if err != nil {
		return v.showServices(err)
	}
	return v.done("/services", notice)
}
