package evaluate

import (
	"cmp"
	"fmt"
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

// A policy is one as OPA is asked about it. Its rules' names end in the suffix.
type policy struct {
	decide.Author
	file, suffix string
}

// Policies returns the names of the policies, in the order of their files.
func (r *Rules) Policies() (names []string) {
	for _, p := range r.policies {
		names = append(names, p.Name)
	}
	return names
}

// Combine must be called before the rules are first used.
func (r *Rules) Combine(c Combining) {
	order, authors := slices.Concat(c.Order, r.Policies()), map[string]decide.Author{}
	for i := range r.policies {
		p := &r.policies[i]
		switch p.Owner, p.PermitRank, p.DenyRank = c.Owners[p.Name], 1, 0; c.Algorithm {
		case PermitOverrides:
			p.PermitRank, p.DenyRank = 0, 1
		case FirstApplicable:
			p.PermitRank = slices.Index(order, p.Name)
			p.DenyRank = p.PermitRank
		}
		authors[p.Name] = p.Author
	}
	for i := range r.data {
		r.data[i].Policy = authors[r.data[i].Policy.Name]
	}
}

// apartMark cannot be in a name that was parsed.
const apartMark = "#"

// nameOf returns a rule's name as it was written.
func nameOf(rule *ast.Rule) string {
	name, _, _ := strings.Cut(rule.Head.Ref()[0].String(), apartMark)
	return name
}

func isApart(rule *ast.Rule) bool { return nameOf(rule) != rule.Head.Ref()[0].String() }

// setApart gives each file a copy of its allows and denies under a name of its own, since OPA would merge them with
// those of the other files. The originals stay, for the rules that refer to them.
func setApart(modules map[string]*ast.Module) map[string]*ast.Module {
	n := 0
	for _, module := range modules {
		n++
		for _, rule := range slices.Clone(module.Rules) {
			if name := nameOf(rule); module.Package.Path.Equal(policyPackage) && (name == "allow" || name == "deny") {
				own := rule.Copy()
				module.Rules = append(module.Rules, own)
				for ; own != nil; own = own.Else {
					own.Head.Name = ast.Var(fmt.Sprint(name, apartMark, n))
					own.Head.Reference = ast.Ref{ast.NewTerm(own.Head.Name).SetLocation(rule.Location)}
				}
			}
		}
	}
	return modules
}

// policyOf returns the name of a rule's policy. Rules come file by file.
func (c *compilation) policyOf(rule *ast.Rule) string {
	file := rule.Location.File
	if n := len(c.policies); n == 0 || c.policies[n-1].file != file {
		name := strings.TrimSuffix(file, path.Ext(file))
		if folder, rest, _ := strings.Cut(name, "/"); strings.EqualFold(folder, "policies") {
			name = cmp.Or(rest, name)
		}
		if slices.Contains(c.Policies(), name) {
			c.report(rule.Location, false, "another file makes a policy named %s too", name)
		}
		c.policies = append(c.policies, policy{decide.Author{Name: name}, file, strings.TrimPrefix(rule.Head.Ref()[0].String(), nameOf(rule))})
	}
	return c.policies[len(c.policies)-1].Name
}
