package console

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/forecheck/forecheck/internal/audit"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/usage/control"
)

type logPage struct {
	Decisions []decisionlog.Record `json:"decisions"`
	Findings  []decisionlog.Record `json:"findings"`
	Next      string               `json:"next"`
	Level     string               `json:"level"`
	decisionlog.Counts
	Events audit.Counts `json:"events"`
}

func decisions(v *visit) error {
	return v.showLog("decisions", "outcome", "action", "resource", "transaction")
}

func transparency(v *visit) error { return v.showLog("transparency", "kind", "owner") }

func (v *visit) showLog(name string, fields ...string) error {
	query := url.Values{"limit": {"50"}}
	for _, field := range append(fields, "subject", "instance", "page") {
		query.Set(field, v.field(field))
	}
	found, err := get[logPage](v, "/v1/"+name+"?"+query.Encode())
	if err == nil && len(found.Decisions)+len(found.Findings) == 0 && trim(query) { // a pasted id often brings a space
		found, err = get[logPage](v, "/v1/"+name+"?"+query.Encode())
	}
	return render(v, name, found, err)
}

func trim(query url.Values) (changed bool) {
	for _, values := range query {
		trimmed := strings.TrimSpace(values[0])
		values[0], changed = trimmed, changed || trimmed != values[0]
	}
	return changed
}

func history(v *visit) error {
	report, err := get[query.HistoryReport](v, "/v1/history")
	if err != nil {
		return err
	}
	uses, err := get[map[string][]control.Summary](v, "/v1/uses")
	return show(v, "history", struct {
		query.HistoryReport
		Uses []control.Summary
	}{report, last(uses["uses"])}, err)
}

func changeHistory(v *visit) error {
	path, notice := "/v1/purge", "purged"
	if use := v.field("revoke"); use != "" {
		path, notice = "/v1/uses/"+segment(use)+"/revoke", "revoked"
	}
	if _, err := call[nothing](v, http.MethodPost, path, nothing{}); err != nil {
		return err
	}
	return v.done("/history", notice)
}
