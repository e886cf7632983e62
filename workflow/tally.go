package workflow

import "github.com/forecheck/forecheck/internal/input/spelling"

// A Tally sums up who did the tasks of one name in one instance, so that constraints need not read its history.
type Tally struct {
	Task string `json:"task"`
	// People has everyone whom a record has ever named as the owner or completer of one of the tasks.
	People map[string]Part `json:"people"`
	// Performed counts the tasks that have a performer.
	Performed int `json:"performed"`
	// Unknown counts the tasks that were completed by nobody known.
	Unknown int `json:"unknown"`

	// bySpelling indexes People, once there are too many to scan.
	bySpelling map[string][]string
}

// A Part is one person's share in a tally.
type Part struct {
	// Performs counts the tasks whose performer the person is now.
	Performs int32 `json:"performs"`
	// Kept counts the times the person took or completed a task, less the times they released one.
	Kept int32 `json:"kept"`
}

// Tally returns the tally of the tasks with the given name or [Start], or nil if nobody has touched one.
func (in *Instance) Tally(name string) *Tally {
	for _, tally := range in.tallies {
		if tally.Task == name {
			return tally
		}
	}
	return nil
}

func (in *Instance) tally(name string) *Tally {
	tally := in.Tally(name)
	if tally == nil {
		tally = &Tally{Task: name}
		in.tallies = append(in.tallies, tally)
	}
	return tally
}

// tallyStart counts the start as a task that the starter completed, if a constraint asks about it.
func (in *Instance) tallyStart(starter string) {
	for _, constraint := range in.definition.Constraints {
		for _, ref := range constraint.Tasks {
			if ref.Task == Start {
				in.tally(Start).record(&Task{}, &Task{Status: Completed, Performer: starter}, TaskCompleted)
				return
			}
		}
	}
}

func (t *Tally) record(before, after *Task, cause EventType) {
	if before.unknown() {
		t.Unknown--
	}
	if after.unknown() {
		t.Unknown++
	}
	if before.Performer != "" && cause == TaskReleased {
		t.add(before.Performer, Part{Performs: -1, Kept: -1})
	} else if before.Performer != "" {
		t.add(before.Performer, Part{Performs: -1})
	}
	if after.Performer != "" {
		t.add(after.Performer, Part{Performs: 1, Kept: 1})
	}
}

func (t *Tally) add(person string, more Part) {
	if t.People == nil {
		t.People = map[string]Part{}
	}
	part, known := t.People[person]
	t.People[person] = Part{part.Performs + more.Performs, part.Kept + more.Kept}
	t.Performed += int(more.Performs)
	switch {
	case known || len(t.People) <= scannedPeople:
	case t.bySpelling == nil:
		t.bySpelling = map[string][]string{}
		for id := range t.People {
			t.index(id)
		}
	default:
		t.index(person)
	}
}

const scannedPeople = 16

func (t *Tally) index(id string) {
	key := spelling.Of(id)
	t.bySpelling[key] = append(t.bySpelling[key], id)
}

// Add adds another tally to this one.
func (t *Tally) Add(other *Tally) {
	for person, part := range other.People {
		t.add(person, part)
	}
	t.Unknown += other.Unknown
}

// SpeltLike returns the ids in People that are this id, or differ from it only in letter case, outer spaces or Unicode
// form. The result must not be changed.
func (t *Tally) SpeltLike(id string) (ids []string) {
	key := spelling.Of(id)
	if t.bySpelling != nil {
		return t.bySpelling[key]
	}
	for person := range t.People {
		if spelling.Of(person) == key {
			ids = append(ids, person)
		}
	}
	return ids
}
