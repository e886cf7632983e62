package project

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

var plainMarks = strings.NewReplacer("\u2019", "'", "\u200B", "", "\u00AD", "")

// LabelKey is the same for labels that look the same.
func LabelKey(label string) string {
	if len(label) > 2*access.MaxID {
		return label // no name is this long
	}
	return norm.NFC.String(strings.Join(strings.Fields(plainMarks.Replace(label)), " "))
}

func (d *draft) addLabel(task *workflow.TaskDefinition, label string) {
	if label == "" {
		return
	}
	key := LabelKey(label)
	task.Label, d.byLabel[key] = label, append(d.byLabel[key], task)
}

// aliasLabels lets events use the labels that can mean only one task.
func (d *draft) aliasLabels() {
	for _, task := range d.def.Tasks {
		label := task.Label
		if len(d.byLabel[LabelKey(label)]) == 1 && d.byName[label] == nil && label != workflow.Start && len(label) <= access.MaxID {
			task.Aliases = append(task.Aliases, label)
		}
	}
}

// find returns the tasks that a name can mean. An id goes before a label.
func (d *draft) find(name string) []*workflow.TaskDefinition {
	if task := d.byName[name]; task != nil {
		return []*workflow.TaskDefinition{task}
	}
	if len(d.byLabel) == 0 {
		return nil
	}
	return d.byLabel[LabelKey(name)]
}

// task returns the task with the given name, or reports at the node why there is none.
func (d *draft) task(at yamlfile.Node, name string) *workflow.TaskDefinition {
	switch tasks := d.find(name); {
	case len(tasks) == 1:
		return tasks[0]
	case name == "" || d.unreadable || at.Flooded():
	case len(tasks) > 1:
		at.Errorf("%d tasks have the label %q; write the id of one: %s", len(tasks), name, listSome(tasks, func(task *workflow.TaskDefinition) string {
			return fmt.Sprintf("%s (line %d)", task.Name, d.modelLines[task])
		}))
	case d.fromLog:
		at.Errorf("the log has no activity %q%s", name, d.hints.choices(name, d.names))
	default:
		if i := slices.IndexFunc(d.called, func(other *draft) bool { return len(other.find(name)) > 0 }); i >= 0 {
			at.Errorf("%q is a task of the called process %s, so only a constraint can name it here; see %s", name, d.called[i].def.Process, d.called[i].root.Path())
		} else {
			at.Errorf("the process has no task %q%s", name, d.hints.choices(name, d.names))
		}
	}
	return nil
}

func (d *draft) names() []string {
	return distinct(slices.Concat(slices.Sorted(maps.Keys(d.byLabel)), slices.Sorted(maps.Keys(d.byName))))
}

// show returns a task's name for messages.
func (d *draft) show(ref workflow.TaskRef) string {
	if ref.Process == "" {
		return d.displayName(ref.Task)
	}
	return ref.String()
}

// displayName returns a task's label if no other task has it, or else its name.
func (d *draft) displayName(name string) string {
	if task := d.byName[name]; task != nil && slices.Contains(task.Aliases, task.Label) {
		return task.Label
	}
	return name
}

// labels returns the display names of a constraint's tasks, or nil if they all equal the tasks' names.
func (l *loader) labels(d *draft, refs []workflow.TaskRef) (labels []string) {
	differs := false
	for _, ref := range refs {
		labels = append(labels, l.owner(d, ref).displayName(ref.Task))
		differs = differs || labels[len(labels)-1] != ref.Task
	}
	if !differs {
		return nil
	}
	return labels
}

// owner returns the draft that has a task which a constraint of d names.
func (l *loader) owner(d *draft, ref workflow.TaskRef) *draft {
	if ref.Process == "" {
		return d
	}
	return l.drafts[slices.IndexFunc(l.drafts, func(other *draft) bool { return other.def.Process == ref.Process })]
}

// maxHintWork is how many pairs of letters one load compares for its suggestions, in some 0.2 s.
const maxHintWork = 100_000_000

// hints suggests names within a budget of work, which hundreds of errors among thousands of names would exceed.
type hints struct{ work int }

func (h *hints) choices(name string, known func() []string) string {
	return suggest.Choices(name, h.withinBudget(name, known))
}

func (h *hints) near(name string, known func() []string) string {
	return suggest.Hint(name, h.withinBudget(name, known))
}

func (h *hints) withinBudget(name string, known func() []string) []string {
	const longest, overhead = 128, 200
	if h.work > maxHintWork {
		return nil
	}
	names := known()
	for i, other := range names {
		h.work += overhead + min(len(name), longest)*min(len(other), longest)
		if h.work > maxHintWork {
			return names[:i]
		}
	}
	return names
}
