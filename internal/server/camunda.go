package server

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/server/camunda"
	"github.com/forecheck/forecheck/workflow"
)

var recordTypes = []string{"application/json", "application/x-ndjson", "application/jsonl"}

// maxWarnings is how many warnings an answer lists. The log has them all.
const maxWarnings = 100

// A camundaReceipt says what became of a batch of records.
type camundaReceipt struct {
	workflow.Receipt
	Skipped  int      `json:"skipped"`
	Warnings []string `json:"warnings,omitempty"`
}

// A camundaBatch is one request's records on their way into the engine.
type camundaBatch struct {
	server  *server
	request *http.Request
	receipt camundaReceipt
}

func (s *server) camunda(w http.ResponseWriter, r *http.Request, records []json.RawMessage) error {
	if _, err := flag(r, "wait"); err != nil { // or it would pass for a refusal of the events
		return err
	}
	b := &camundaBatch{server: s, request: r}
	scope := s.camundaScope(r)
	scope.Warn = b.warn
	events, skipped, err := scope.Events(records)
	if err != nil {
		return err
	}
	if len(events) > access.MaxBatch {
		return access.TooLarge.Errorf("the records stand for %d events, over the limit of %d; send them in parts", len(events), access.MaxBatch)
	}
	b.receipt.Skipped = skipped
	err = b.apply(events)
	return respond(w, b.receipt, err)
}

func (b *camundaBatch) warn(warning error) {
	b.server.Log.Warn("a Camunda record was not taken as it is", "warning", warning)
	if len(b.receipt.Warnings) < maxWarnings {
		b.receipt.Warnings = append(b.receipt.Warnings, warning.Error())
	}
}

// apply records the events in order. An event that contradicts the stored ones would be refused for ever, so apply
// finds each by halving the batch, and gives up its instance.
func (b *camundaBatch) apply(events []workflow.Event) error {
	refusal := b.store(events)
	if !errors.Is(refusal, access.Conflict) && !errors.Is(refusal, access.Invalid) {
		return refusal
	}
	if half := len(events) / 2; half > 0 {
		if err := b.apply(events[:half]); err != nil {
			return err
		}
		return b.apply(events[half:])
	}
	refused := events[0]
	if errors.Is(refusal, access.Invalid) { // the instance's other events have no seq
		refused.Seq = nil
	}
	if err := b.store(camunda.Abandon(refused)); err != nil {
		return err
	}
	b.warn(fmt.Errorf("instance %s is cancelled, since a record contradicts its stored events: %w", refused.Instance, refusal))
	return nil
}

func (b *camundaBatch) store(events []workflow.Event) error {
	receipt, err := b.server.apply(b.request, events)
	b.receipt.Accepted += receipt.Accepted
	b.receipt.Duplicates += receipt.Duplicates
	return err
}

func (s *server) camundaScope(r *http.Request) camunda.Scope {
	deployment := s.engine.Deployment()
	return camunda.Scope{
		Tenants: r.URL.Query()["tenant"],
		Definition: func(name string) *workflow.Definition {
			if process := deployment.Project.Process(name); process != nil {
				return process.Definition
			}
			return nil
		},
		Packing:       packed.Past(maxUnpacked),
		ReadsVariable: deployment.Rules.ReadsVariable,
		ProcessOf: func(id string) (string, error) {
			instance, err := s.engine.Query.Instance(r.Context(), id)
			switch {
			case errors.Is(err, access.NotFound):
				return "", nil
			case err != nil:
				return "", err
			}
			return instance.Process, nil
		},
	}
}

// readRecords splits an array, or objects that follow each other. The limit on nesting does not apply: a record can
// hold variables, which are not read from there.
func readRecords(r *http.Request) ([]json.RawMessage, error) {
	if !slices.Contains(recordTypes, mediaType(r)) {
		return nil, access.Invalid.Errorf("the header Content-Type must be one of %v, not %q", recordTypes, r.Header.Get("Content-Type"))
	}
	data, err := readBytes(r)
	if err != nil {
		return nil, err
	}
	if len(data) == 0 {
		return nil, access.Invalid.Errorf("the body is empty; it must be JSON")
	}
	var records []json.RawMessage
	dec := jsontext.NewDecoder(bytes.NewBuffer(data), camunda.Lenient)
	inArray := data[0] == '['
	if inArray {
		_, _ = dec.ReadToken() // it is the bracket
	}
	for !inArray || dec.PeekKind() != ']' {
		switch record, err := dec.ReadValue(); {
		case errors.Is(err, io.EOF):
			return records, nil
		case err != nil:
			return nil, cmp.Or(checkDepth(data), explainJSON(fmt.Sprintf("records[%d]", len(records)), err))
		case len(records) == access.MaxBatch:
			return nil, access.TooLarge.Errorf("records has more than %d items, which is the limit; send them in parts", access.MaxBatch)
		default:
			end := int(dec.InputOffset())
			records = append(records, data[end-len(record):end])
		}
	}
	_, err = dec.ReadToken()
	if err != nil || dec.InputOffset() < int64(len(data)) {
		return nil, access.Invalid.Errorf("the body is not valid JSON: the array of records must end it")
	}
	return records, nil
}
