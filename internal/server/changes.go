package server

import (
	"context"
	"errors"
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

func (s *server) events(w http.ResponseWriter, r *http.Request) error {
	events, err := readEvents(r)
	if err != nil {
		return err
	}
	receipt, err := s.apply(r, events)
	if err != nil {
		return err
	}
	return reply(w, receipt)
}

func readEvents(r *http.Request) ([]workflow.Event, error) {
	if isCloudEvents(r) {
		return readCloudEvents(r)
	}
	data, err := readBody(r)
	if err != nil {
		return nil, err
	}
	var events batch[workflow.Event]
	if data[0] == '[' {
		err = decodeStrictly("events", data, &events)
	} else {
		events = make(batch[workflow.Event], 1)
		err = decodeStrictly("events[0]", data, &events[0])
	}
	return events, err
}

func (s *server) apply(r *http.Request, events []workflow.Event) (workflow.Receipt, error) {
	wait, err := flag(r, "wait")
	if err != nil {
		return workflow.Receipt{}, err
	}
	receipt, err := s.engine.Apply(r.Context(), events)
	if err == nil && wait {
		err = s.engine.Wait(r.Context())
	}
	return receipt, err
}

func (s *server) perform(w http.ResponseWriter, r *http.Request) error {
	s.identify(w, r)
	body, err := read[struct {
		ID string `json:"id"`
		access.Request
	}](r)
	if err != nil {
		return err
	}
	explain, err := flag(r, "explain")
	if err != nil {
		return err
	}
	if err := checkRequest(&body.Request); err != nil {
		return err
	}
	decision, err := s.engine.PerformFor(meeting(r), s.originOf(r), body.ID, body.Request)
	if _, undecided := errors.AsType[engine.UndecidedError](err); err != nil && !undecided {
		return err
	}
	s.metrics.performs.count(decision, err)
	return reply(w, s.answerOf(&body.Request, decision, err, explain))
}

// meeting passes on which obligations the caller says that it can meet.
func meeting(r *http.Request) context.Context {
	return engine.Meeting(r.Context(), r.URL.Query()["meets"])
}

func (s *server) putSubject(w http.ResponseWriter, r *http.Request) error {
	data, err := readBody(r)
	if err != nil {
		return err
	}
	if data[0] != '{' {
		return access.Invalid.Errorf(`the body must be an object, such as {"roles": ["approver"]}`)
	}
	var subject project.Subject
	if err := decodeStrictly("", data, &subject); err != nil {
		return err
	}
	if err := s.engine.PutSubject(r.Context(), r.PathValue("id"), subject); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

func (s *server) deleteSubject(w http.ResponseWriter, r *http.Request) error {
	if err := s.engine.DeleteSubject(r.Context(), r.PathValue("id")); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

func (s *server) purge(w http.ResponseWriter, r *http.Request) error {
	purged, err := s.engine.Purge(r.Context())
	if err != nil {
		return err
	}
	return reply(w, struct {
		Purged int `json:"purged"`
	}{purged})
}
