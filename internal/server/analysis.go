package server

import (
	"cmp"
	"net/http"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project/bundle"
)

// MaxAnalysisTime is the longest timeout that an analysis can ask for.
const MaxAnalysisTime = time.Minute

// An AnalysisRequest asks whether a project's processes can be finished with the server's directory. Without files, the
// project is the one in effect.
type AnalysisRequest struct {
	bundle.Bundle
	Timeout string `json:"timeout,omitempty"`
}

// An Analysis has a report for each process.
type Analysis struct {
	Processes []analyze.Report `json:"processes"`
}

func (s *server) analyze(w http.ResponseWriter, r *http.Request, body AnalysisRequest) error {
	timeout, err := time.ParseDuration(cmp.Or(body.Timeout, "10s"))
	if err != nil || timeout <= 0 || timeout > MaxAnalysisTime {
		return access.Invalid.Errorf("timeout must be a time such as 10s, of at most %.0fs", MaxAnalysisTime.Seconds())
	}
	if s.tenant != "" {
		if err := body.Confine(); err != nil {
			return err
		}
	}
	s.analysing.Lock()
	defer s.analysing.Unlock()
	if len(body.Files) == 0 {
		reports, err := s.engine.Query.Analyze(r.Context(), analyze.Whole, timeout)
		return respond(w, Analysis{reports}, err)
	}
	p, _, err := body.Check(r.Context())
	if err = cmp.Or(err, s.engine.Current(r.Context())); err != nil {
		return err
	}
	s.engine.Read(func(state *engine.State) { p.Subjects = state.Given(p) })
	reports, err := assembly.Analyze(r.Context(), p, analyze.Whole, timeout)
	return respond(w, Analysis{reports}, err)
}
