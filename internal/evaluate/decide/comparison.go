package decide

import (
	"strings"

	"github.com/forecheck/forecheck/access"
)

// A Comparison is a duty's condition that is simple enough to be data. It is the quick twin of
// policies/condition/strict.rego.
type Comparison struct {
	// Op is Truthy, Equal, Less, LessOrEqual or In.
	Op    Op   `json:"op"`
	Not   bool `json:"not,omitzero"`
	Left  Term `json:"left"`
	Right Term `json:"right,omitzero"`
}

// A Term is a value that a comparison reads.
type Term struct {
	Root  Root     `json:"root,omitzero"`
	Key   string   `json:"key,omitempty"`
	Below []string `json:"below,omitempty"`
	// Constant holds, under the key "value", the term's value if it has no root, or else what stands in for a missing key.
	Constant access.Properties `json:"constant,omitempty"`
}

// A Root is one of the names that a condition can read.
type Root uint8

// The roots. The values are part of the wire format.
const (
	NoRoot Root = iota
	OfSubject
	OfStarter
	OfVariables
)

// A Truth is what a condition comes to.
type Truth uint8

// Unknown is the truth of a condition that reads a value which is missing or of the wrong type. Untold says that only OPA
// can tell.
const (
	Untold Truth = iota
	True
	False
	Unknown
)

func truthOf(b bool) Truth {
	if b {
		return True
	}
	return False
}

// A Case is what a condition is about. The entries are nil for someone whom the directory lacks.
type Case struct {
	SubjectID, StarterID string
	Subject, Starter     *Subject
	Variables            access.Properties
}

// Truth works the comparison out.
func (c *Comparison) Truth(about *Case) Truth {
	truth := c.compare(about)
	if c.Not && (truth == True || truth == False) {
		return truthOf(truth == False)
	}
	return truth
}

func (c *Comparison) compare(about *Case) Truth {
	left := c.Left.value(about)
	switch {
	case left.kind <= null:
		return Unknown
	case left.kind > text:
		return Untold
	case c.Op == Truthy && left.kind == boolean:
		return truthOf(left.float == 1)
	case c.Op == Truthy:
		return Unknown
	case c.Op == In && c.Right.IsRoles():
		return c.Right.hasRole(about, left)
	}
	right := c.Right.value(about)
	switch {
	case right.kind == foreign:
		return Untold
	case c.Op == In:
		return left.among(right)
	case left.kind != right.kind, c.Op != Equal && (!left.hasOrder() || !right.hasOrder()):
		return Unknown
	}
	order, known := left.compare(right)
	if !known {
		return Untold
	}
	return truthOf(order == 0 && c.Op != Less || order < 0 && c.Op != Equal)
}

// IsRoles reports whether the term is a person's roles, which a comparison can read only on the right of In.
func (t *Term) IsRoles() bool {
	return (t.Root == OfSubject || t.Root == OfStarter) && t.Key == "roles"
}

func (t *Term) hasRole(about *Case, role value) Truth {
	entry := about.Subject
	if t.Root == OfStarter {
		entry = about.Starter
	}
	switch {
	case entry == nil && t.Root == OfStarter:
		return Unknown
	case entry == nil || len(entry.Roles) == 0:
		return False
	case role.kind != text:
		return Unknown
	}
	return truthOf(contains(entry.Roles, role.text))
}

func (t *Term) value(about *Case) value {
	properties := about.Variables
	if t.Root == OfSubject || t.Root == OfStarter {
		id, entry := about.SubjectID, about.Subject
		if t.Root == OfStarter {
			id, entry = about.StarterID, about.Starter
		}
		switch {
		case id == "":
			return value{}
		case t.Key == "id" && len(t.Below) == 0:
			return value{kind: text, text: id}
		case t.Key == "id":
			return value{}
		case entry == nil:
			properties = nil
		default:
			properties = entry.Properties
		}
	}
	if t.Root != NoRoot {
		if found := valueAt(properties, t.Key, t.Below); found.kind != undefined || t.Constant == nil {
			return found
		}
	}
	return valueAt(t.Constant, "value", nil)
}

// hasOrder reports whether a value is a number, or text that is no number.
func (a value) hasOrder() bool {
	if a.kind != text {
		return a.kind == number
	}
	digits := strings.TrimLeft(a.text, " ")
	if digits != "" && (digits[0] == '-' || digits[0] == '+') {
		digits = digits[1:]
	}
	return strings.Trim(digits, "0123456789.,' ") != ""
}

func (a value) among(collection value) Truth {
	switch {
	case collection.kind < array:
		return Unknown
	case collection.kind > array:
		return Untold
	}
	truth := False
	for _, item := range collection.items {
		other := valueOf(item)
		switch order, known := a.compare(other); {
		case !known:
			return Untold
		case order == 0:
			return True
		case other.kind != a.kind:
			truth = Unknown
		}
	}
	return truth
}
