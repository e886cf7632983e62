package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
)

var errUnreported = errors.New("the change is made, but Forecheck may use old results for a minute; send it again")

// A reporter tells Forecheck of changes. Without a URL it does nothing.
type reporter struct{ url, token string }

// report names whole functions, since one statement or rating can change the result for anyone.
func (r reporter) report(ctx context.Context, on family) error {
	if r.url == "" {
		return nil
	}
	var changes []map[string]string
	for name, f := range functions {
		if f.family == on {
			changes = append(changes, map[string]string{"function": name})
		}
	}
	if err := r.post(ctx, changes); err != nil {
		return fmt.Errorf("%w: %w", errUnreported, err)
	}
	return nil
}

func (r reporter) post(ctx context.Context, changes []map[string]string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	body, err := json.Marshal(changes)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if said, _ := io.ReadAll(io.LimitReader(response.Body, 1000)); response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Status, bytes.TrimSpace(said))
	}
	return nil
}
