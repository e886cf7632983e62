package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/project/validate"
	"github.com/forecheck/forecheck/internal/server"
)

type deployCommand struct {
	Dir         string `arg:"" optional:"" help:"The project folder to upload."`
	DryRun      bool   `xor:"what" help:"Have the server check it and say what it would change, and change nothing."`
	List        bool   `xor:"what" help:"List the versions that have been deployed."`
	Rollback    string `xor:"what" placeholder:"VERSION" help:"Make an earlier version take effect again."`
	Days        *int   `placeholder:"30" help:"How many days of recorded performs the impact covers."`
	MaxStranded *int   `placeholder:"N" help:"Fail, and deploy nothing, if more than N running tasks would be newly stranded."`
	URL         string `default:"http://127.0.0.1:8484" env:"FORECHECK_URL" help:"The server. Its token, if it needs one, is read from FORECHECK_TOKEN."`
	tenantFlag
}

func (c *deployCommand) Run(ctx context.Context) error {
	c.URL = c.below(c.URL)
	switch {
	case (c.Dir == "") != (c.List || c.Rollback != ""):
		return errors.New("give a project folder, or else --list or --rollback")
	case c.Dir == "" && c.MaxStranded != nil:
		return errors.New("--max-stranded needs a project folder")
	case c.Days != nil && !c.DryRun && c.MaxStranded == nil:
		return errors.New("--days needs --dry-run or --max-stranded")
	case c.List:
		return c.list(ctx)
	case c.Rollback != "":
		_, err := ask[struct{}](ctx, http.MethodPost, c.URL, "/v1/rollback", map[string]string{"version": c.Rollback})
		if err == nil {
			fmt.Printf("Version %s is in effect.\n", c.Rollback)
		}
		return err
	}
	// Checked here too, because a misnamed file is an error in the folder, and would just be missing from the upload.
	if problems := validate.Path(c.Dir); problems.Err() != nil {
		return problems
	}
	files, err := bundle.Pack(c.Dir)
	if err != nil {
		return err
	}
	options := server.ImpactOptions{Days: c.Days, MaxStranded: c.MaxStranded}
	verdict, err := upload(ctx, c.URL, server.Upload{Bundle: files, DryRun: c.DryRun, ImpactOptions: options})
	if err != nil {
		return err
	}
	for _, warning := range verdict.Warnings {
		fmt.Fprintln(os.Stderr, terminal.Safe(warning))
	}
	if verdict.Impact != nil {
		fmt.Print(verdict.Impact)
	}
	if verdict.Error != "" {
		return reportFailure(verdict.Error)
	}
	fmt.Printf("Version %s passes %d scenarios and %s.\n", terminal.Safe(verdict.Version), verdict.Scenarios, map[bool]string{true: "was not deployed", false: "is in effect"}[c.DryRun])
	return nil
}

func (c *deployCommand) list(ctx context.Context) error {
	answer, err := ask[map[string][]query.Deployment](ctx, http.MethodGet, c.URL, "/v1/deployments", struct{}{})
	for _, d := range answer["deployments"] {
		line := []string{d.Version, d.At.Format(time.RFC3339), "from a server's files"}
		if d.Uploaded {
			line[2] = "uploaded by " + cmp.Or(d.By, "a caller without a token")
		}
		if d.Active {
			line = append(line, "in effect")
		}
		fmt.Println(terminal.Safe(strings.Join(line, "  ")))
	}
	return err
}

const (
	// maxSilence is how long a server may take to answer. A new history is read from the whole store.
	maxSilence = bundle.MaxTime + 10*time.Minute
	maxAnswer  = 64 << 20
)

func ask[Answer, Body any](ctx context.Context, method, url, path string, body Body) (answer Answer, _ error) {
	ctx, cancel := context.WithTimeout(ctx, maxSilence)
	defer cancel()
	response, err := send(ctx, method, strings.TrimRight(url, "/")+path, "application/json", body)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	content := io.LimitReader(response.Body, maxAnswer)
	if response.StatusCode == http.StatusOK {
		err = json.UnmarshalRead(content, &answer)
		return answer, err
	}
	var failure map[string]string
	_ = json.UnmarshalRead(content, &failure) // a proxy's answer has only its status
	return answer, reportFailure(cmp.Or(failure["error"], "the server answers "+response.Status))
}

func send[Body any](ctx context.Context, method, url, accept string, body Body) (*http.Response, error) {
	data, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", accept)
	if token := strings.TrimSpace(os.Getenv("FORECHECK_TOKEN")); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return http.DefaultClient.Do(request)
}

// reportFailure prints a server's error, which may have several lines.
func reportFailure(message string) error {
	for line := range strings.Lines("forecheck: " + message) {
		fmt.Fprintln(os.Stderr, terminal.Safe(strings.TrimSuffix(line, "\n")))
	}
	return errReported
}
