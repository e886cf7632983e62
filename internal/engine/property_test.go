package engine_test

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestPropertyEngineAgreesWithModel(t *testing.T) {
	proptest.Check(t, "20", propAgreement(nil, propRandom(propFewSources), propMet{}))
}

// Many instances of one process share what their family has added up, and most of their changes outdate no other.
func TestPropertyLargeFamiliesAgreeWithModel(t *testing.T) {
	proptest.Check(t, "4", propAgreement(nil, propRandom(propLargeFamily), propMet{}))
}

func propFewSources(t *rapid.T) []*propSource {
	return propSources(t, true, propBySeq, propByTime, propByArrival, propBySomeTimes)
}

func propLargeFamily(t *rapid.T) []*propSource {
	sources := []*propSource{{id: "i1", process: "main", order: propByArrival}}
	for _, id := range []string{"i2", "i3", "i4", "i5"} {
		sources = append(sources, &propSource{id: id, process: "sub", parent: proptest.Pick(t, "i1", "i1", "i1", "i2"), order: proptest.Pick(t, propByArrival, propBySeq)})
	}
	sources[1].parent = "i1"
	return sources
}

// Applications keep entries that the server may lack, so they show whether it names all that a change outdates.
func TestPropertyApplicationsAgreeWithModel(t *testing.T) {
	shared := &propShared{redis: testenv.StartRedis(t)}
	proptest.Check(t, "8", propAgreement(shared, propRandom(propFewSources), propMet{}))
	if shared.Memory == 0 || shared.Redis == 0 {
		t.Errorf("not every tier has answered: %+v", shared.Stats)
	}
}

// A propGenerator draws one kind of world, and the steps that can be taken in it.
type propGenerator struct {
	project func(*rapid.T) *project.Project
	subject func(*rapid.T) project.Subject
	sources func(*rapid.T) []*propSource
	steps   func(*propWorld) []func()
}

func propRandom(sources func(*rapid.T) []*propSource) propGenerator {
	return propGenerator{propProject, propSubject, sources, (*propWorld).randomSteps}
}

func (w *propWorld) randomSteps() []func() {
	steps := slices.Concat(
		slices.Repeat([]func(){w.emit}, 16), slices.Repeat([]func(){w.perform}, 5), slices.Repeat([]func(){w.deliverLate}, 3),
		slices.Repeat([]func(){w.changeSubject, w.changeObject, w.moveClock}, 2), []func(){w.refuse, w.deploy, w.restart},
	)
	if proptest.OneIn(w.t, 2) {
		steps = append(steps, w.restore, w.restore, w.confirm, w.confirm, w.confirm, w.confirm)
	}
	if !proptest.OneIn(w.t, 3) {
		w.changeSubstitution()
		steps = append(steps, w.changeSubstitution, w.changeSubstitution, w.changeSubstitution)
	}
	return steps
}

func propAgreement(shared *propShared, generator propGenerator, met propMet) func(*rapid.T) {
	return func(t *rapid.T) {
		sources := generator.sources(t)
		w := propOpen(t, generator.project(t), sources, proptest.Pick(t, 0, 0, 0, 0, 1, 3), shared)
		w.generator = generator
		steps := generator.steps(w)
		waitOneIn := proptest.Pick(t, 1, 2, 8)
		step := rapid.Custom(func(t *rapid.T) int { return proptest.Below(t, len(steps)) })
		for range 20 + proptest.Below(t, 40) {
			steps[step.Draw(t, "step")]()
			if proptest.OneIn(t, waitOneIn) {
				w.wait()
			}
			v := w.model.view()
			met.note(v)
			for range 3 {
				w.checkAllWays(v, w.request(v))
			}
			if !proptest.OneIn(t, 4) {
				w.sweep(v)
			}
			if proptest.OneIn(t, 4) {
				w.checkWorklist(v)
			}
			w.checkEntries(v)
			w.checkStranded(v)
		}
	}
}

func TestPropertyAnyDeliveryOrderEndsInTheSameState(t *testing.T) {
	proptest.Check(t, "8", func(t *rapid.T) {
		p, sources := propProject(t), propSources(t, false, propBySeq, propByTime)
		var events []workflow.Event
		for range 5 + proptest.Below(t, 30) {
			events = append(events, proptest.Pick(t, sources...).next(t, propEpoch))
		}
		orderly, shuffled := propOpen(t, p, sources, 0, nil), propOpen(t, p, sources, 0, nil)
		orderly.apply(events...)
		mail := rapid.Permutation(slices.Concat(events, propSome(t, 4, events))).Draw(t, "mail")
		for batch := range slices.Chunk(mail, proptest.Pick(t, 1, 2, 7)) {
			shuffled.apply(batch...)
			if proptest.OneIn(t, 4) {
				shuffled.wait()
			}
		}
		if proptest.OneIn(t, 3) {
			shuffled.must(shuffled.engine.Close())
			shuffled.open()
		}
		for _, source := range sources {
			if got, want := shuffled.state(source.id), orderly.state(source.id); got != want {
				t.Fatalf("shuffled events end in\n%s\nbut orderly ones in\n%s", got, want)
			}
		}
		shuffled.wait()
		shuffled.sweep(orderly.model.view())
	})
}

// state describes an instance, less what goes by arrival.
func (w *propWorld) state(id string) string {
	in, err := w.engine.Query.Instance(w.t.Context(), id)
	if errors.Is(err, access.NotFound) {
		return "not started"
	}
	w.must(err)
	slices.Sort(in.Waiting)
	slices.SortFunc(in.Violations, func(a, b query.Violation) int {
		return slices.Compare([]string{a.Event, a.TaskID, a.Message}, []string{b.Event, b.TaskID, b.Message})
	})
	return propJSON(in)
}
