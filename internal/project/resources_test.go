package project_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/project"
)

func TestResourcesThatCannotBeStored(t *testing.T) {
	for text, want := range map[string]string{
		"task:\n  approve: {}":            "cannot be stored",
		"order:\n  1: {instance: po-1}":   `"instance"`,
		"order: [1, 2]":                   "expected keys",
		"order:\n  1: {}\n  1: {a: true}": "repeated",
	} {
		_, problems := project.Load(files{"resources.yaml": text}.write(t))
		if err := problems.Err(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestHistoryCannotReadAStoredProperty(t *testing.T) {
	for text, refused := range map[string]bool{
		"sets: {s: {of: {action: pay}, sum: resource.amount}}":                                                true,
		"sets: {s: {of: {action: pay, resource: order}, max: input.resource.properties.amount}}":              true,
		"sets: {s: {of: {action: pay}, by: [resource.owner.team]}}":                                           true,
		"sets: {s: {of: {event: task.completed}, by: {amount: resource.amount}}}":                             true,
		"sets: {s: {of: {action: pay}}, t: {from: s, where: {resource.amount: {min: 5}}}}":                    true,
		"rules: {r: {when: {action: pay, where: {resource.amount: {min: 5}}}, suspend: everything}}":          true,
		"rules: {r: {when: {times: 2, of: {action: pay}}, who: resource.owner.name, suspend: everything}}":    true,
		"rules: {r: {when: {action: pay}, suspend: {action: read, resource: team, id: resource.owner.team}}}": true,
		"sets: {s: {of: {action: pay}, sum: amount}}":                                                         false,
		"sets: {s: {of: {action: pay}, sum: resource.price}}":                                                 false,
		"sets: {s: {of: {action: pay, resource: invoice}, sum: resource.amount}}":                             false,
	} {
		_, problems := project.Load(files{"history.yaml": text, "resources.yaml": "order: {1: {amount: 900, owner: {team: a}}}"}.write(t))
		err := problems.Err()
		if refused != (err != nil) || refused && (!strings.Contains(err.Error(), "history.yaml:1") || !strings.Contains(err.Error(), `stores for "order"`)) {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
