package evaluate

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// FewPeople is how many people a tally can have before they are a crowd, which sibling tasks share.
const FewPeople = 32

// Crowding says whose people make up a scene's crowd.
type Crowding uint8

// With OwnCrowd, the siblings are the tasks of the same name in the instance. With FamilyCrowd, they are those in every
// member of the family that follows the same definition.
const (
	NoCrowd Crowding = iota
	FamilyCrowd
	OwnCrowd
)

// Crowding says whether a tally that tells people apart has more than a few of them. Own is the scene's instance.
func (s *Scene) Crowding(few int, own *workflow.Instance) (crowding Crowding) {
	for d := range s.duties {
		duty := &s.duties[d]
		for i, tally := range duty.Tallies {
			isOwn := own.Tally(tally.Task) == tally || duty.count != nil && duty.Declarer == own && duty.Tasks[i].Process == ""
			switch {
			case len(tally.People) <= few || !duty.tells(i):
			case isOwn || s.particular || s.alone:
				return OwnCrowd
			default:
				crowding = FamilyCrowd
			}
		}
	}
	return crowding
}

// Crowd sorts the people of the large tallies into groups that have the same facts. Equal tallies give an equal crowd,
// in every sibling's scene and on every server.
func (s *Scene) Crowd(few int) *decide.Crowd {
	var people []string
	for tally := range s.telling {
		if len(tally.People) > few {
			people = slices.AppendSeq(people, maps.Keys(tally.People))
		}
	}
	slices.Sort(people)
	var groups [][]string
	var key []byte
	numbers := map[string]int{}
	for _, id := range slices.Compact(people) {
		facts := s.InCrowd(id, few)
		key = facts.appendKey(key[:0])
		number, known := numbers[string(key)]
		if !known {
			number = len(groups)
			numbers[string(key)], groups = number, append(groups, nil)
		}
		groups[number] = append(groups[number], id)
	}
	return decide.NewCrowd(groups)
}

// InCrowd returns the facts about someone who has a subject's past in the large tallies, and is not one of [Scene.Few].
func (s *Scene) InCrowd(subject string, few int) Facts {
	facts := s.base
	facts.duties = s.dutyFacts(func(duty *Duty, i int) (past past) {
		if tally := duty.Tallies[i]; len(tally.People) > few {
			past.add(tally, subject, 0)
		}
		return past
	})
	return facts
}
