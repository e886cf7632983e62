package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/workflow"
)

func (s *server) events(w http.ResponseWriter, r *http.Request, events []workflow.Event) error {
	receipt, err := s.apply(r, events)
	return respond(w, receipt, err)
}

func readEvents(r *http.Request) ([]workflow.Event, error) {
	if isCloudEvents(r) {
		return readCloudEvents(r)
	}
	data, err := readBody(r)
	if err != nil {
		return nil, err
	}
	return decodeOneOrMany[workflow.Event]("events", data)
}

func (s *server) apply(r *http.Request, events []workflow.Event) (workflow.Receipt, error) {
	wait, err := flag(r, "wait")
	if err != nil {
		return workflow.Receipt{}, err
	}
	receipt, err := s.engine.Apply(r.Context(), events)
	if err == nil && wait {
		instances := make([]string, len(events))
		for i := range events {
			instances[i] = events[i].Instance
		}
		slices.Sort(instances)
		err = s.engine.Wait(r.Context(), slices.Compact(instances)...)
	}
	return receipt, err
}

type performBody struct {
	ID string `json:"id"`
	access.Request
}

func (s *server) perform(w http.ResponseWriter, r *http.Request, body performBody) error {
	explain, err := flag(r, "explain")
	if err = cmp.Or(err, checkRequest(&body.Request)); err != nil {
		return err
	}
	decision, err := s.engine.Audit.Perform(withObligations(r), s.originOf(r), body.ID, body.Request)
	if _, undecided := errors.AsType[engine.UndecidedError](err); err != nil && !undecided {
		return err
	}
	s.metrics.performs.count(decision, err)
	answer := s.answerOf(&body.Request, decision, err, explain)
	answer.Context.For = decision.For()
	return reply(w, answer)
}

// withObligations returns a context that lists the obligations which the caller says it can meet.
func withObligations(r *http.Request) context.Context {
	return engine.Meeting(r.Context(), r.URL.Query()["meets"])
}

func (s *server) putSubject(w http.ResponseWriter, r *http.Request, data []byte) error {
	if data[0] != '{' {
		return access.Invalid.Errorf(`the body must be an object, such as {"roles": ["approver"]}`)
	}
	var subject query.Subject // what GET gives beside the profile may be sent back, and is ignored
	if err := decodeStrictly("", data, &subject); err != nil {
		return err
	}
	return acknowledge(w, s.engine.PutSubject(r.Context(), r.PathValue("id"), subject.Subject))
}

func (s *server) deleteSubject(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.engine.DeleteSubject(r.Context(), r.PathValue("id")))
}

func (s *server) purge(w http.ResponseWriter, r *http.Request) error {
	purged, err := s.engine.Retention.Purge(r.Context())
	return respondAs(w, "purged", purged, err)
}
