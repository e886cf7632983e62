package console

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/workflow"
)

// fieldTime is the form in which a browser sends a date with a time of day.
const fieldTime = "2006-01-02T15:04"

type substitutionsPage struct {
	server.SubstitutionPage
	Processes []*project.Process
	Now       time.Time
	covered   []string
}

// Covered reports whether a process was ticked in the form that has just been refused.
func (p substitutionsPage) Covered(process string) bool { return slices.Contains(p.covered, process) }

func substitutions(v *visit) error { return v.showSubstitutions(nil) }

func (v *visit) showSubstitutions(failure error) error {
	values := url.Values{"limit": {"50"}, "for": {v.typed("for")}, "deputy": {v.typed("deputy")}, "after": {v.field("after")}}
	if v.field("show") == "all" {
		values.Set("ended", "true")
	}
	found, listErr := get[server.SubstitutionPage](v, "/v1/substitutions?"+values.Encode())
	p, err := get[*server.Project](v, "/v1/project")
	if err = cmp.Or(listErr, err); err != nil {
		return err
	}
	return render(v, "substitutions", substitutionsPage{found, p.Processes, time.Now(), v.r.Form["new.process"]}, failure)
}

func changeSubstitution(v *visit) (err error) {
	notice := "saved"
	if id := v.field("end"); id != "" {
		notice = "ended"
		_, err = call[nothing](v, http.MethodDelete, "/v1/substitutions/"+segment(id), nothing{})
	} else {
		err = v.addSubstitution()
	}
	if err != nil {
		return v.showSubstitutions(err)
	}
	return v.done("/substitutions", notice)
}

func (v *visit) addSubstitution() error {
	zone, err := time.LoadLocation(v.typed("new.zone"))
	if err != nil || zone == time.Local {
		return access.Invalid.Errorf("%.100q is not a time zone; name one such as Europe/Berlin or UTC", v.typed("new.zone"))
	}
	s := workflow.Substitution{For: v.typed("new.for"), Deputy: v.typed("new.deputy"), From: time.Now().In(zone).Truncate(time.Second), Processes: v.r.Form["new.process"]}
	if v.typed("new.from") != "" {
		if s.From, err = parseTime("from", v.typed("new.from"), zone); err != nil {
			return err
		}
	}
	if s.Until, err = parseTime("until", v.typed("new.until"), zone); err != nil {
		return err
	}
	if !s.Until.After(time.Now()) {
		return access.Invalid.Errorf("until has passed already")
	}
	s.ID = cmp.Or(v.typed("new.id"), fmt.Sprintf("%.50s-for-%.50s-%s", s.Deputy, s.For, s.From.Format(time.DateOnly)))
	path := "/v1/substitutions/" + segment(s.ID)
	if _, err := get[nothing](v, path); !errors.Is(err, access.NotFound) { // adding must not replace
		return cmp.Or(err, access.Conflict.Errorf("there is a substitution with the id %q; end it first, or give this one another id", s.ID))
	}
	s.From, s.Until = s.From.UTC(), s.Until.UTC()
	_, err = call[nothing](v, http.MethodPut, path, s)
	return err
}

func parseTime(name, text string, zone *time.Location) (time.Time, error) {
	t, err := time.ParseInLocation(fieldTime, text, zone)
	if err != nil {
		return t, access.Invalid.Errorf("%s must be a date with a time of day, such as 2026-08-03T09:00", name)
	}
	return t, nil
}
