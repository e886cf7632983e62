package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/analyze/impact"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server/token"
)

const (
	// progressEvery is how often a caller who asks for progress is told of it.
	progressEvery = time.Second
	// streamAfter is when an assessment begins to count as a stream, so that the limit on a request's time does not end it.
	streamAfter = 20 * time.Second
)

var errImpactStopped = errors.New("the impact was given up: the server is shutting down, or the tenant is deleted or has too many streams")

// ImpactOptions are the options of an upload that concern its impact.
type ImpactOptions struct {
	// Days is how far back performs are decided again. Nil means [impact.DefaultDays].
	Days *int `json:"days,omitzero"`
	// MaxStranded, if it is set, refuses a project that would newly strand more running tasks.
	MaxStranded *int `json:"max_stranded,omitzero"`
	// SkipImpact makes a dry run only check the project.
	SkipImpact bool `json:"skip_impact,omitzero"`
}

// validate refuses options that are out of range or contradict each other.
func (o ImpactOptions) validate() error {
	switch {
	case o.Days != nil && (*o.Days < 0 || *o.Days > impact.MaxDays):
		return access.Invalid.Errorf("days must be from 0 to %d", impact.MaxDays)
	case o.MaxStranded != nil && *o.MaxStranded < 0:
		return access.Invalid.Errorf("max_stranded must be 0 or more")
	case o.MaxStranded != nil && o.SkipImpact:
		return access.Invalid.Errorf("max_stranded needs the impact; leave skip_impact out")
	}
	return nil
}

// admits returns an error if an impact is past the gate.
func (o ImpactOptions) admits(report *impact.Report) error {
	if o.MaxStranded == nil || report.Stranded <= *o.MaxStranded {
		return nil
	}
	return access.Conflict.Errorf("the project would strand %d of the running tasks, over the limit of %d; nothing was deployed", report.Stranded, *o.MaxStranded)
}

// An uploadReply answers an upload: with JSON, or with server-sent events if the caller asks for progress.
type uploadReply struct {
	w           http.ResponseWriter
	r           *http.Request
	streamAfter time.Duration
	// events is nil unless the answer is a stream, which has then begun.
	events *eventWriter
}

func (u *uploadReply) beginIfAsked() {
	if !strings.Contains(u.r.Header.Get("Accept"), "text/event-stream") {
		return
	}
	u.events = &eventWriter{u.w, http.NewResponseController(u.w), time.Minute}
	u.w.Header().Set("Content-Type", "text/event-stream")
	u.w.Header().Set("Cache-Control", "no-store")
	u.w.Header().Set("X-Accel-Buffering", "no")
}

func (u *uploadReply) tell(progress *impact.Progress) error {
	if u.events == nil {
		return nil
	}
	return u.events.send(event("progress", progress))
}

// endUpload gives the outcome. An error that comes after the impact is known is given together with that.
func (s *server) endUpload(u *uploadReply, outcome Uploaded, err error) error {
	if u.events == nil && (err == nil || outcome.Impact == nil || StatusOf(err) != http.StatusConflict) {
		return respond(u.w, outcome, err)
	}
	name := "result"
	if err != nil {
		name, outcome.Error = "error", s.failureFor(u.r, err).Error()
	}
	if u.events == nil {
		return replyWith(u.w, StatusOf(err), outcome)
	}
	_ = u.events.send(event(name, outcome)) // it fails only if the caller has disconnected
	return nil
}

// assess works out the impact of a project, for as long as the caller waits and may call.
func (s *server) assess(u *uploadReply, p *project.Project, given ImpactOptions) (report *impact.Report, err error) {
	var latest atomic.Pointer[impact.Progress]
	latest.Store(&impact.Progress{Stage: "waiting"})
	options := impact.Options{Days: impact.DefaultDays, Progress: func(progress impact.Progress) { latest.Store(&progress) }}
	if given.Days != nil {
		options.Days = *given.Days
	}
	ctx, cancel := context.WithCancelCause(u.r.Context())
	defer cancel(nil)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if fault := recover(); fault != nil { // outside the request's own goroutine, it would end the process
				err = fmt.Errorf("working out the impact has crashed: %v", fault)
			}
		}()
		s.assessing.Lock()
		defer s.assessing.Unlock()
		report, err = impact.Assess(ctx, s.engine.Engine, p, options)
	}()
	if cause := s.accompany(u, done, &latest); cause != nil {
		cancel(cause)
		<-done
		return nil, cause
	}
	return report, err
}

// accompany tells the caller of the progress until the work is done. It returns an error if the work must end early.
func (s *server) accompany(u *uploadReply, done <-chan struct{}, latest *atomic.Pointer[impact.Progress]) (err error) {
	ticker, long := time.NewTicker(progressEvery), time.After(u.streamAfter)
	defer ticker.Stop()
	var stop <-chan struct{}
	for err == nil {
		select {
		case <-done:
			return nil
		case <-stop:
			err = errImpactStopped
		case <-long:
			stop = stopping(u.r)
			control := http.NewResponseController(u.w)
			_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{}) // they fail only for a writer that has no deadlines
		case <-ticker.C:
			if err = s.admit(credentialsOf(u.r), token.Admin); err == nil { // its token may have been revoked
				err = u.tell(latest.Load())
			}
		}
	}
	return err
}
