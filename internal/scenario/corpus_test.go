package scenario_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/scenario"
	"github.com/forecheck/forecheck/internal/server"
)

// TestCorpus asks each check of each scenario cached and uncached, and over HTTP singly and in a batch.
func TestCorpus(t *testing.T) {
	for _, dir := range []string{"testdata/duties", "testdata/changes/before", "testdata/models", "examples/purchasing"} {
		dir = filepath.Join("../..", dir)
		p, problems := project.Load(dir)
		scenarios := scenario.ReadAll(dir, &problems)
		if problems.Err() != nil || len(scenarios) == 0 {
			t.Fatalf("%s has %d scenarios:\n%s", dir, len(scenarios), problems)
		}
		for _, s := range scenarios {
			t.Run(s.Name, func(t *testing.T) {
				if result := s.Run(t.Context(), p, withHTTP); result.Err != nil {
					t.Error(result)
				}
			})
		}
	}
}

type answer struct {
	Decision bool `json:"decision"`
	Context  struct {
		Reasons []access.Reason `json:"reasons"`
	} `json:"context"`
}

type batch[T any] struct {
	Evaluations []T `json:"evaluations"`
}

func (a answer) decision() access.Decision {
	if a.Decision {
		return access.Decision{Permit: true}
	}
	return access.Deny(a.Context.Reasons...)
}

func withHTTP(ctx context.Context, p *project.Project, clock cache.Clock, dir string) (*scenario.Rig, error) {
	rig, err := scenario.Embedded(ctx, p, clock, dir)
	if err != nil {
		return nil, err
	}
	api := server.New(rig.Engine, slog.New(slog.DiscardHandler))
	single := func(ctx context.Context, r *access.Request) (access.Decision, error) {
		got, err := post[answer](ctx, api, "evaluation", r)
		if err != nil {
			return access.Failed(err), err
		}
		return got.decision(), nil
	}
	// The request comes second, so that an answer which leaks from its neighbour shows.
	batched := func(ctx context.Context, r *access.Request) (access.Decision, error) {
		neighbour := *r
		neighbour.Subject.ID = "stranger"
		got, err := post[batch[answer]](ctx, api, "evaluations", batch[*access.Request]{[]*access.Request{&neighbour, r}})
		if err != nil {
			return access.Failed(err), err
		}
		return got.Evaluations[1].decision(), nil
	}
	rig.Paths = append(rig.Paths, scenario.Path{Name: "HTTP", Check: single}, scenario.Path{Name: "batch", Check: batched})
	return rig, nil
}

func post[Out, In any](ctx context.Context, api http.Handler, route string, in In) (out Out, _ error) {
	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	request := httptest.NewRequestWithContext(ctx, http.MethodPost, "http://localhost/access/v1/"+route+"?explain=true", bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	response := httptest.NewRecorder()
	if api.ServeHTTP(response, request); response.Code != http.StatusOK {
		return out, fmt.Errorf("status %d: %s", response.Code, response.Body)
	}
	err = json.Unmarshal(response.Body.Bytes(), &out)
	return out, err
}
