package evaluate

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// MightWithdraw reports whether the rules' objection to a bare request might be different if it had a context, or
// properties on its action or resource.
func (r *Rules) MightWithdraw(message string, req *access.Request, standing decide.Standing, setting *Setting) (might bool) {
	env := decide.Env{Request: req, Standing: standing, Facts: r.Facts(setting), Starter: setting.Starter, History: setting.History}
	for i := range r.data {
		rule := &r.data[i]
		applies, settled := rule.Applies(&env)
		if !applies || rule.Allow || !rule.Opaque && rule.Message != message {
			continue
		}
		sent := slices.ContainsFunc(r.reads[i].paths, onlyCallersKnow)
		if settled && !sent {
			return false
		}
		might = might || sent
	}
	return might
}

// onlyCallersKnow reports whether a path in the input can lead to something that a bare request lacks. A bare
// request does have the action's recipient and the resource's instance.
func onlyCallersKnow(path []string) bool {
	if len(path) == 0 || path[0] == "context" {
		return true
	}
	bare := map[string]string{"action": "to", "resource": "instance"}[path[0]]
	return bare != "" && (len(path) == 1 || path[1] == "properties" && (len(path) == 2 || path[2] != bare))
}
