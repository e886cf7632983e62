package main

import (
	"bufio"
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

	"github.com/forecheck/forecheck/internal/analyze/impact"
	"github.com/forecheck/forecheck/internal/server"
)

// upload sends a project, and shows the progress while its impact is worked out. A refusal is in the answer's Error.
func upload(ctx context.Context, url string, body server.Upload) (answer server.Uploaded, _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(maxSilence, func() { cancel(fmt.Errorf("the server has been silent for %s", maxSilence)) })
	defer silence.Stop()
	response, err := send(ctx, http.MethodPost, strings.TrimRight(url, "/")+"/v1/deployments", "text/event-stream, application/json", body)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	content := io.LimitReader(response.Body, maxAnswer)
	if response.StatusCode == http.StatusOK && strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		shown := progressLines{to: os.Stderr}
		return readUploadEvents(content, func(progress impact.Progress) {
			silence.Reset(maxSilence)
			shown.show(progress)
		})
	}
	err = json.UnmarshalRead(content, &answer)
	if response.StatusCode != http.StatusOK { // a proxy's answer has only its status
		answer.Error, err = cmp.Or(answer.Error, "the server answers "+response.Status), nil
	}
	return answer, err
}

// readUploadEvents reads server-sent events up to the one that has the answer.
func readUploadEvents(stream io.Reader, show func(impact.Progress)) (answer server.Uploaded, _ error) {
	lines, name := bufio.NewScanner(stream), ""
	lines.Buffer(nil, maxAnswer)
	for lines.Scan() {
		field, value, _ := strings.Cut(lines.Text(), ": ")
		switch {
		case field == "event":
			name = value
		case field == "data" && name == "progress":
			var progress impact.Progress
			if err := json.Unmarshal([]byte(value), &progress); err != nil {
				return answer, err
			}
			show(progress)
		case field == "data" && (name == "result" || name == "error"):
			err := json.Unmarshal([]byte(value), &answer)
			return answer, err
		}
	}
	return answer, errors.Join(errors.New("the server's answer broke off; --list shows which version is in effect"), lines.Err())
}

// progressLines print a line for each tenth of a stage, so that they suit a terminal and a build's log alike.
type progressLines struct {
	to    io.Writer
	stage string
	tenth int64
}

func (p *progressLines) show(progress impact.Progress) {
	tenth := 10 * progress.Done / max(progress.Total, 1)
	if progress.Stage == p.stage && tenth == p.tenth {
		return
	}
	p.stage, p.tenth = progress.Stage, tenth
	switch progress.Stage {
	case "log":
		fmt.Fprintf(p.to, "Replaying the log: %d of %d changes\n", progress.Done, progress.Total)
	case "instances":
		fmt.Fprintf(p.to, "Looking at running instances: %d of %d\n", progress.Done, progress.Total)
	default:
		fmt.Fprintln(p.to, "Working out the impact")
	}
}
