package engine_test

import (
	"math/big"
	"reflect"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
)

// A modelTruth is what a condition comes to. It is unknown if a value is missing or of the wrong type.
type modelTruth int

const (
	modelFalse modelTruth = iota - 1
	modelUnknown
	modelTrue
)

// modelInput is what a condition reads.
type modelInput struct {
	subject, starter modelSubject
	variables        access.Properties
}

// A modelCondition is the twin in Go of a duty's condition.
type modelCondition struct {
	// opaque is set if only OPA can evaluate it, and keepsOut if a deputy must meet it himself.
	opaque, keepsOut bool
	twin             func(in modelInput) modelTruth
}

// The conditions that the generated projects use. A minus before a truth is "not".
var (
	modelRequirements = map[string]modelCondition{
		`subject.limit >= variables.amount`: {twin: func(in modelInput) modelTruth {
			return -modelBelow(modelNumber(in.subject.stored["limit"]), modelNumber(in.variables["amount"]))
		}},
		`subject.id == starter.manager`: {twin: func(in modelInput) modelTruth {
			return modelSame(in.subject.id, in.starter.stored["manager"])
		}},
		`subject.branch == starter.branch`: {twin: func(in modelInput) modelTruth {
			return modelSame(in.subject.stored["branch"], in.starter.stored["branch"])
		}},
		`subject.trained`: {twin: func(in modelInput) modelTruth {
			return modelSame(in.subject.stored["trained"], true)
		}},
		`"clerk" in starter.roles`: {twin: func(in modelInput) modelTruth {
			return modelTruthOf(slices.Contains(in.starter.roles, "clerk"))
		}},
		`not variables.amount > 150`: {twin: func(in modelInput) modelTruth {
			return -modelBelow(modelNumber(150), modelNumber(in.variables["amount"]))
		}},
		`subject.id != starter.id`: {keepsOut: true, twin: func(in modelInput) modelTruth {
			if in.starter.id == "" {
				return modelUnknown
			}
			return -modelSame(in.subject.id, in.starter.id)
		}},
		`not "auditor" in subject.roles`: {keepsOut: true, twin: func(in modelInput) modelTruth {
			return -modelTruthOf(slices.Contains(in.subject.roles, "auditor"))
		}},
		`not variables.vendor in subject.conflicts`: {keepsOut: true, twin: func(in modelInput) modelTruth {
			return -modelAmong(in.variables["vendor"], in.subject.stored["conflicts"])
		}},
		`not variables.vendor in object.get(subject, "conflicts", [])`: {keepsOut: true, twin: func(in modelInput) modelTruth {
			conflicts, has := in.subject.stored["conflicts"]
			if !has {
				conflicts = []any{}
			}
			return -modelAmong(in.variables["vendor"], conflicts)
		}},
		`subject.limit * 2 >= variables.amount`: {opaque: true, twin: func(in modelInput) modelTruth {
			return -modelBelow(modelTwice(in.subject.stored["limit"]), modelNumber(in.variables["amount"]))
		}},
		`not startswith(subject.branch, "s")`: {opaque: true, keepsOut: true, twin: func(in modelInput) modelTruth {
			branch, isText := in.subject.stored["branch"].(string)
			if !isText {
				return modelUnknown
			}
			return -modelTruthOf(strings.HasPrefix(branch, "s"))
		}},
	}
	modelWhens = map[string]modelCondition{
		`variables.amount > 60`: {twin: func(in modelInput) modelTruth {
			return modelBelow(modelNumber(60), modelNumber(in.variables["amount"]))
		}},
		`not variables.vendor == "bolt"`: {twin: func(in modelInput) modelTruth {
			return -modelSame(in.variables["vendor"], "bolt")
		}},
		`variables.urgent`: {twin: func(in modelInput) modelTruth {
			return modelSame(in.variables["urgent"], true)
		}},
		`variables.amount * 2 > 150`: {opaque: true, twin: func(in modelInput) modelTruth {
			return modelBelow(modelNumber(150), modelTwice(in.variables["amount"]))
		}},
	}
)

func modelTruthOf(is bool) modelTruth {
	if is {
		return modelTrue
	}
	return modelFalse
}

func modelSame(a, b any) modelTruth {
	if m, n := modelNumber(a), modelNumber(b); m != nil && n != nil {
		return modelTruthOf(m.Cmp(n) == 0)
	}
	if a == nil || reflect.TypeOf(a) != reflect.TypeOf(b) {
		return modelUnknown
	}
	return modelTruthOf(reflect.DeepEqual(a, b))
}

func modelBelow(a, b *big.Rat) modelTruth {
	if a == nil || b == nil {
		return modelUnknown
	}
	return modelTruthOf(a.Cmp(b) < 0)
}

func modelTwice(v any) *big.Rat {
	if n := modelNumber(v); n != nil {
		return n.Add(n, n)
	}
	return nil
}

func modelAmong(value, list any) modelTruth {
	items, isList := list.([]any)
	if value == nil || !isList {
		return modelUnknown
	}
	truth := modelFalse
	for _, item := range items {
		truth = max(truth, modelSame(value, item))
	}
	return truth
}

// modelDiffers reports whether a variable's value has changed. A missing one is nil.
func modelDiffers(before, after any) bool {
	return (before != nil || after != nil) && modelSame(before, after) != modelTrue
}
