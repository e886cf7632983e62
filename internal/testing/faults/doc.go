// Package faults has only tests. They run servers and applications as processes of their own, break things
// while people work, and have Porcupine judge whether the answers could have come from one machine.
package faults
