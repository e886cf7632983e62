package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/terminal"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/store"
)

type restoreCommand struct {
	storeFlag
	File string `arg:"" help:"A backup from forecheck backup, or a copy of a SQLite store."`
}

func (c *restoreCommand) Run(ctx context.Context) error {
	report, err := store.Restore(ctx, c.Store, c.File, time.Now())
	if err != nil {
		return err
	}
	since := "since the backup"
	if !report.Taken.IsZero() {
		since = "since " + report.Taken.Format(time.RFC3339)
	}
	fmt.Printf("Restored %s. Performs, events, deployments and changes to roles and tokens %s are lost.\n", terminal.Safe(c.File), since)
	if report.Kept != "" {
		fmt.Printf("The replaced store is kept as %s.\n", terminal.Safe(report.Kept))
	}
	fmt.Println()
	printLostChanges(&report, since)
	printLostSubstitutions(report.LostSubstitutions)
	fmt.Printf("\nInstances that were running: %d. Their duties object as incomplete until the tasks that were active are confirmed.\n", report.Instances)
	fmt.Println("Have the workflow engines send their events again, and confirm the rest with POST /v1/instances/{id}/confirmations.")
	return nil
}

func printLostChanges(report *store.Restored, since string) {
	switch {
	case !report.Compared:
		fmt.Printf("There was no readable store to compare with, so every role change %s may be lost.\n", since)
		fmt.Println("Whoever lost a role or a token since then has it again. Send the directory again, and revoke those tokens.")
	case len(report.Lost) == 0:
		fmt.Println("The replaced store had the same subjects, roles and tokens as the backup.")
	default:
		fmt.Println("The replaced store had these changes to subjects, roles and tokens. Make them again:")
	}
	for _, change := range report.Lost {
		fmt.Println("  " + terminal.Safe(describeLost(change)))
	}
}

func printLostSubstitutions(lost []store.LostSubstitution) {
	if len(lost) > 0 {
		fmt.Println("It had these changes to substitutions. Make them again:")
	}
	for _, c := range lost {
		name := fmt.Sprintf("%q", c.Lost.ID)
		if c.Tenant != "" {
			name += " of the tenant with the id " + c.Tenant
		}
		fmt.Println("  " + terminal.Safe(fmt.Sprintf("%s was %s, and is now %s", name, describeSubstitution(c.Lost), describeSubstitution(c.Restored))))
	}
}

func describeSubstitution(s *store.Substitution) string {
	if s == nil || s.Deleted {
		return "deleted"
	}
	body, _ := json.Marshal(s.Substitution) // it was read from JSON
	return string(body)
}

func describeLost(c store.LostChange) string {
	if c.InRegistry {
		return tenant.DescribeLost(c)
	}
	name := fmt.Sprintf("%q", c.Lost.ID)
	if c.Tenant != "" {
		name += " of the tenant with the id " + c.Tenant
	}
	return fmt.Sprintf("%s was %s, and is now %s", name, describeSubject(c.Lost), describeSubject(c.Restored))
}

func describeSubject(s *store.Subject) string {
	switch {
	case s == nil:
		return "as in subjects.yaml, if it is there"
	case s.Deleted:
		return "deleted"
	}
	text := "given the roles [" + strings.Join(s.Entry.Roles, ", ") + "]"
	if s.Entry.Type != "" && s.Entry.Type != access.User {
		text += fmt.Sprintf(", the type %q", s.Entry.Type)
	}
	if len(s.Entry.Properties) > 0 {
		properties, _ := json.Marshal(s.Entry.Properties) // they were read from JSON
		text += " and the properties " + string(properties)
	}
	return text
}
