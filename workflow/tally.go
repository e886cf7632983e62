package workflow

// A Tally sums up who did the tasks of one name in one instance, so that constraints need not read its history.
type Tally struct {
	Task string `json:"task"`
	// People has everyone who ever owned or completed one of the tasks.
	People map[string]Part `json:"people"`
	// Performed counts the tasks that have a performer.
	Performed int `json:"performed"`
	// Unknown counts the tasks that were completed by nobody known.
	Unknown int `json:"unknown"`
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
	if before.Status == Completed {
		t.Unknown--
	}
	if after.Status == Completed && after.Performer == "" {
		t.Unknown++
	}
	if before.Performer != "" {
		part := t.People[before.Performer]
		part.Performs--
		if cause == TaskReleased {
			part.Kept--
		}
		t.People[before.Performer] = part
		t.Performed--
	}
	if after.Performer != "" {
		if t.People == nil {
			t.People = map[string]Part{}
		}
		part := t.People[after.Performer]
		t.People[after.Performer] = Part{Performs: part.Performs + 1, Kept: part.Kept + 1}
		t.Performed++
	}
}
