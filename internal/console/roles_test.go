package console_test

import (
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestOverviewNamesThoseWhoseRolesExcludeEachOtherSinceADeployment(t *testing.T) {
	s := newSite(t, false, nil)
	testenv.Must(t, s.client.PutSubject(t.Context(), access.Subject{ID: "<zoe>"}, "payer", "vendor-master"))
	next := *s.engine.Deployment().Project
	next.Excludes = map[string][]string{"payer": {"vendor-master"}}
	testenv.Must(t, s.engine.Upload(t.Context(), &next, "", ""))
	page := s.send("/console/", nil).body
	if !strings.Contains(page, "&lt;zoe&gt; has roles that exclude each other,</b> so these do not count: payer and vendor-master.") {
		t.Errorf("the page is:\n%s", page)
	}
}
