package server

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// An answer is an AuthZEN decision.
type answer struct {
	Decision bool          `json:"decision"`
	Context  answerContext `json:"context,omitzero"`
}

type answerContext struct {
	Reasons     []access.Reason     `json:"reasons,omitzero"`
	Earned      []decide.Effect     `json:"earned,omitempty"`
	For         string              `json:"for,omitzero"`
	Source      string              `json:"source,omitzero"`
	Outcome     access.Outcome      `json:"outcome,omitzero"`
	Obligations []access.Obligation `json:"obligations,omitempty"`
	Advice      []access.Obligation `json:"advice,omitempty"`
	Overruled   []access.Overruling `json:"overruled,omitempty"`
	Error       answerError         `json:"error,omitzero"`
}

type answerError struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
	// Retry is set if another server may be able to decide.
	Retry bool `json:"retry,omitzero"`
}

// answerOf gives obligations, advice and errors even if no explanation was asked for.
func (s *server) answerOf(r *access.Request, decision access.Decision, err error, explain bool) answer {
	a := answer{Decision: decision.Permit}
	notes := decision.Notes()
	a.Context.Obligations, a.Context.Advice = notes.Obligations, notes.Advice
	if explain {
		a.Context.Overruled = notes.Overruled
		a.Context.Reasons, a.Context.Source = append([]access.Reason{}, decision.Reasons()...), decision.Source()
	}
	if explain && decision.Permit {
		a.Context.For = decision.For()
		a.Context.Earned = s.engine.Query.Earned(r)
	} else if explain {
		a.Context.Outcome = decision.Outcome()
	}
	if err != nil {
		a.Context.Error = answerError{StatusOf(err), err.Error(), isLocal(err)}
	}
	return a
}

// checkRequest demands what AuthZEN does, which includes the subject's type.
func checkRequest(r *access.Request) error {
	if err := wellformed.ID("subject.type", r.Subject.Type); err != nil {
		return err
	}
	return wellformed.Request(r)
}

func (s *server) evaluation(w http.ResponseWriter, r *http.Request, request access.Request) error {
	explain, err := flag(r, "explain")
	if err = cmp.Or(err, checkRequest(&request)); err != nil {
		return err
	}
	decision, err := s.check(r, &request)
	s.metrics.checks.count(decision, err)
	return reply(w, s.answerOf(&request, decision, err, explain))
}

// An item is one request of a batch. Each part that it has replaces the batch's default for that part.
type item struct {
	Subject  *access.Subject    `json:"subject"`
	Action   *access.Action     `json:"action"`
	Resource *access.Resource   `json:"resource"`
	Context  *access.Properties `json:"context"`
}

func (i item) over(defaults *access.Request) access.Request {
	return access.Request{
		Subject: *cmp.Or(i.Subject, &defaults.Subject), Action: *cmp.Or(i.Action, &defaults.Action),
		Resource: *cmp.Or(i.Resource, &defaults.Resource), Context: *cmp.Or(i.Context, &defaults.Context),
	}
}

type evaluationsBody struct {
	access.Request
	Evaluations batch[item] `json:"evaluations"`
	Options     struct {
		Semantic string `json:"evaluations_semantic"`
	} `json:"options"`
}

func (s *server) evaluations(w http.ResponseWriter, r *http.Request, body evaluationsBody) error {
	semantic := cmp.Or(body.Options.Semantic, "execute_all")
	if semantic != "execute_all" && semantic != "deny_on_first_deny" && semantic != "permit_on_first_permit" {
		return access.Invalid.Errorf("options.evaluations_semantic must be execute_all, deny_on_first_deny or permit_on_first_permit")
	}
	if len(body.Evaluations) == 0 {
		return s.evaluation(w, r, body.Request)
	}
	explain, err := flag(r, "explain")
	if err != nil {
		return err
	}
	answers := make([]answer, 0, len(body.Evaluations))
	for i, item := range body.Evaluations {
		request := item.over(&body.Request)
		var decision access.Decision
		if err = checkRequest(&request); err == nil {
			decision, err = s.check(r, &request)
		} else if err = fmt.Errorf("evaluations[%d]: %w", i, err); errors.Is(err, access.TooLarge) {
			return err
		} else {
			decision = access.Failed(err)
			s.engine.Audit.LogMalformed(s.originOf(r), &request, decision)
		}
		s.metrics.checks.count(decision, err)
		answers = append(answers, s.answerOf(&request, decision, err, explain))
		if semantic == "deny_on_first_deny" && !decision.Permit || semantic == "permit_on_first_permit" && decision.Permit {
			break
		}
	}
	return respondAs(w, "evaluations", answers, nil)
}

// check decides a real request, as opposed to a speculated one, and lets the predictor learn from it.
func (s *server) check(r *http.Request, request *access.Request) (access.Decision, error) {
	if s.Speculation != nil {
		s.Speculation.Note(request)
	}
	origin, began := s.originOf(r), time.Now()
	decision, err := s.engine.Audit.Check(r.Context(), origin, request)
	s.metrics.latency.Observe(time.Since(began).Seconds())
	return decision, err
}
