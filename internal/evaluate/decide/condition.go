package decide

import "github.com/forecheck/forecheck/access"

// A Condition is the part of a project's rule that is simple enough to be data: comparisons of values from
// the request, the directory and the instance. It means what the Rego that it came from means,
// and is unsure wherever that could fail.
type Condition struct {
	Op    Op          `json:"op"`
	Left  Operand     `json:"left,omitzero"`
	Right Operand     `json:"right,omitzero"`
	Of    []Condition `json:"of,omitempty"`
}

// Op is the operator of a condition.
type Op uint8

// All, Any and None combine the conditions in Of. Defined and Truthy test Left. The others compare Left
// with Right, and do not hold if either is undefined. The values are part of the wire format.
const (
	All Op = iota
	Any
	None
	Defined
	Truthy
	Equal
	NotEqual
	Less
	LessOrEqual
	In
	// Computes holds if Left, a sum, can be worked out. If it might fail instead, nothing after it counts.
	Computes
)

// An Operand is a value that a condition reads.
type Operand struct {
	From Origin `json:"from"`
	// Key and Below are the path within properties. For Fact, Key is the whole path.
	Key   string   `json:"key,omitempty"`
	Below []string `json:"below,omitempty"`
	// Constant holds a constant's value under the key "value".
	Constant access.Properties `json:"constant,omitempty"`
	// Terms are the two of a Sum.
	Terms []Operand `json:"terms,omitempty"`
}

// Origin is where an operand's value is found.
type Origin uint8

// The origins. The values are part of the wire format.
const (
	Constant Origin = iota
	SubjectID
	SubjectType
	SubjectRoles // only on the right of In
	SubjectProperty
	ActionName
	ActionProperty
	ResourceType
	ResourceID
	ResourceInstance
	ResourceProperty
	ContextProperty
	Fact // a value from the instance or the task, kept in [Table.Facts]
	Read // a value from a reading: Key is the set, and Below the path in it
	Sum
	StarterProperty
	StarterRoles // only on the right of In
)

// An Env is what conditions can see.
type Env struct {
	Request  *access.Request
	Standing Standing
	Facts    access.Properties
	// Starter is nil if there is none, or if the directory has nothing on them.
	Starter *Subject
	// History is the rules' input.history. Without it, a memory brings in readings as conditions want them.
	History  access.Properties
	readings [4]*Entry
	wanted   string

	// unknown has the origins whose values could be anything.
	unknown originSet
}

type originSet uint32

func origins(list ...Origin) (set originSet) {
	for _, origin := range list {
		set |= 1 << origin
	}
	return set
}

// ofInstance has the origins that differ from one instance to the next.
const ofInstance originSet = 1<<Fact | 1<<ResourceInstance | 1<<StarterProperty | 1<<StarterRoles

// AnyInstance returns an environment in which the instance and the history could be any.
func AnyInstance(r *access.Request, standing Standing) Env {
	return Env{Request: r, Standing: standing, unknown: ofInstance}
}

// AnySubject returns an environment in which the subject could be anyone.
func AnySubject(r *access.Request, facts access.Properties, starter *Subject) Env {
	return Env{Request: r, Facts: facts, Starter: starter, unknown: origins(SubjectID, SubjectType, SubjectRoles, SubjectProperty)}
}

func (o *Operand) value(env *Env) value {
	r := env.Request
	if env.unknown&(1<<o.From) != 0 {
		return value{kind: foreign}
	}
	switch o.From {
	case Constant:
		return valueAt(o.Constant, "value", nil)
	case SubjectID:
		return value{kind: text, text: r.Subject.ID}
	case SubjectType:
		if r.Subject.Type == "" {
			return value{kind: text, text: access.User}
		}
		return value{kind: text, text: r.Subject.Type}
	case SubjectProperty:
		if entry := env.Standing.Entry; entry != nil {
			if _, set := entry.Properties[o.Key]; set {
				return valueAt(entry.Properties, o.Key, o.Below)
			}
		}
		return valueAt(r.Subject.Properties, o.Key, o.Below)
	case StarterProperty:
		if env.Starter == nil {
			return value{}
		}
		return valueAt(env.Starter.Properties, o.Key, o.Below)
	case ActionName:
		return value{kind: text, text: r.Action.Name}
	case ActionProperty:
		return valueAt(r.Action.Properties, o.Key, o.Below)
	case ResourceType:
		return value{kind: text, text: r.Resource.Type}
	case ResourceID:
		return value{kind: text, text: r.Resource.ID}
	case ResourceInstance:
		if r.Resource.Instance == "" {
			return valueAt(r.Resource.Properties, "instance", nil)
		}
		return value{kind: text, text: r.Resource.Instance}
	case ResourceProperty:
		return valueAt(r.Resource.Properties, o.Key, o.Below)
	case ContextProperty:
		return valueAt(r.Context, o.Key, o.Below)
	case Fact:
		return valueAt(env.Facts, o.Key, nil)
	case Read:
		return env.reading(o.Key, o.Below)
	case Sum:
		return o.Terms[0].value(env).plus(o.Terms[1].value(env))
	}
	return value{kind: foreign}
}

func (c *Condition) holds(env *Env) answer {
	if c.Op <= None {
		return c.combine(env)
	}
	left := c.Left.value(env)
	switch {
	case left.kind == undefined:
		return no
	case left.kind == foreign:
		return unsure
	case c.Op == Defined || c.Op == Computes:
		return yes
	case c.Op == Truthy:
		return answerOf(left.kind != boolean || left.float == 1)
	case c.Op == In && (c.Right.From == SubjectRoles || c.Right.From == StarterRoles):
		person := env.Standing
		if c.Right.From == StarterRoles {
			person = Standing{Entry: env.Starter}
		}
		held := left.kind == text && contains(person.Roles(), left.text)
		if !held && env.unknown&(1<<c.Right.From) != 0 {
			return unsure
		}
		return answerOf(held)
	}
	right := c.Right.value(env)
	if right.kind == undefined {
		return no
	}
	if c.Op == In {
		return left.in(right)
	}
	order, known := left.compare(right)
	if !known || c.Op > In {
		return unsure
	}
	return answerOf(order == 0 && (c.Op == Equal || c.Op == LessOrEqual) ||
		order < 0 && c.Op != Equal || order > 0 && c.Op == NotEqual)
}

func (c *Condition) combine(env *Env) answer {
	decisive, result := yes, no // one that holds decides Any
	if c.Op == All {
		decisive, result = no, yes
	}
	for i := range c.Of {
		holds := c.Of[i].holds(env)
		if holds == unsure || holds == decisive {
			result = holds
		}
		if holds == decisive || holds == unsure && c.Of[i].Op == Computes {
			break
		}
	}
	if c.Op == None && result != unsure {
		return answerOf(result == no)
	}
	return result
}

func (a value) in(collection value) answer {
	if collection.kind > array {
		return unsure
	}
	result := no
	for _, item := range collection.items {
		order, known := a.compare(valueOf(item))
		if !known {
			result = unsure
		} else if order == 0 {
			return yes
		}
	}
	return result
}
