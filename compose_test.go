package forecheck_test

import (
	"net/url"
	"os"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestComposeFile(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{"docker-compose.yml"})
	testenv.Must(t, err)
	project, err := options.LoadProject(t.Context())
	testenv.Must(t, err)
	for name, service := range project.Services {
		if service.HealthCheck == nil {
			t.Errorf("%s has no health check", name)
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s is published on %q", name, port.HostIP)
			}
		}
	}
	server := project.Services["forecheck"]
	for _, variable := range []string{"FORECHECK_STORE", "FORECHECK_REDIS"} {
		u, err := url.Parse(*server.Environment[variable])
		if testenv.Must(t, err); server.DependsOn[u.Hostname()].Condition != "service_healthy" {
			t.Errorf("forecheck does not wait for %s", u.Hostname())
		}
	}
	_, err = os.Stat(server.Volumes[0].Source)
	testenv.Must(t, err)
}
