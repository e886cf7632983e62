package evaluate

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// An Algorithm says which of a project's policies prevails when they disagree.
type Algorithm string

// The algorithms.
const (
	DenyOverrides   Algorithm = "deny-overrides"
	PermitOverrides Algorithm = "permit-overrides"
	FirstApplicable Algorithm = "first-applicable"
)

// Combining says how a project's policies combine. A policy is a file that has an allow or a deny, and is named by
// its path in the policies folder, without ".rego".
type Combining struct {
	Algorithm Algorithm `json:"algorithm,omitempty"`
	// Order is for FirstApplicable. Policies that it lacks come after it, in the order of their files.
	Order  []string          `json:"order,omitempty"`
	Owners map[string]string `json:"owners,omitempty"`
}

type policy struct {
	decide.Author
	file string
}

// Policies returns the names of the policies, in the order of their files.
func (r *Rules) Policies() (names []string) {
	for _, p := range r.policies {
		names = append(names, p.Name)
	}
	return names
}

// Combine sets how the policies combine, for the underlying rules too. It must be called before either is first used.
func (r *Rules) Combine(c Combining) {
	order := slices.Concat(c.Order, r.Policies())
	authors := map[string]decide.Author{}
	for i := range r.policies {
		p := &r.policies[i]
		p.Owner = c.Owners[p.Name]
		switch c.Algorithm {
		case PermitOverrides:
			p.PermitRank = 0
			p.DenyRank = 1
		case FirstApplicable:
			p.PermitRank = slices.Index(order, p.Name)
			p.DenyRank = p.PermitRank
		default:
			p.PermitRank = 1
			p.DenyRank = 0
		}
		authors[p.Name] = p.Author
	}
	for i := range r.data {
		r.data[i].Policy = authors[r.data[i].Policy.Name]
	}
	if r.underlying != r {
		r.underlying.Combine(c)
	}
}

// policyOf returns the name of a rule's policy. Rules come file by file.
func (c *compilation) policyOf(rule *ast.Rule) string {
	file := rule.Location.File
	policies := c.rules.policies
	if n := len(policies); n > 0 && policies[n-1].file == file {
		return policies[n-1].Name
	}
	name := strings.TrimSuffix(file, path.Ext(file))
	folder, rest, _ := strings.Cut(name, "/")
	if strings.EqualFold(folder, "policies") {
		name = cmp.Or(rest, name)
	}
	if slices.Contains(c.rules.Policies(), name) {
		c.errorf(rule.Location, "another file makes a policy named %s too", name)
	}
	c.rules.policies = append(c.rules.policies, policy{Author: decide.Author{Name: name}, file: file})
	return name
}
