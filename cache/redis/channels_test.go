package redis_test

import (
	"context"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/forecheck/forecheck/cache/redis"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// patience only ends a test that hangs.
const patience = 20 * time.Second

func subscribe(t *testing.T, client *redis.Client, channels ...string) *redis.Subscription {
	t.Helper()
	subscription, err := client.Subscribe(t.Context(), channels...)
	testenv.Must(t, err)
	t.Cleanup(subscription.Close)
	return subscription
}

func receive(t *testing.T, subscription *redis.Subscription, want ...redis.Message) {
	t.Helper()
	for _, message := range want {
		got, err := subscription.Receive(t.Context(), patience)
		if err != nil || !reflect.DeepEqual(got, message) {
			t.Fatalf("received %q, %v; want %q", got, err, message)
		}
	}
}

func TestMessagesOfTheSubscribedChannelsArriveInOrder(t *testing.T) {
	client := open(t, testenv.StartRedis(t).URL)
	subscription := subscribe(t, client, "a", "b:*")
	var sent, want []redis.Message
	for i := range 30 {
		message := redis.Message{Channel: []string{"a", "b:*", "b:c"}[i%3], Data: []byte{byte(i), 0xff}}
		sent = append(sent, message)
		if message.Channel != "b:c" {
			want = append(want, message)
		}
	}
	testenv.Must(t, client.Publish(t.Context(), sent, nil))
	receive(t, subscription, want...)
}

func TestAFullRedisStillCarriesMessages(t *testing.T) {
	client := open(t, testenv.StartRedis(t, "maxmemory 1").URL)
	subscription, message := subscribe(t, client, "news"), redis.Message{Channel: "news", Data: []byte("revoked")}
	testenv.Must(t, client.Publish(t.Context(), []redis.Message{message}, partsOf("row")))
	receive(t, subscription, message)
	if _, err := client.Part(t.Context(), redis.Digest([]byte("row"))); err == nil {
		t.Error("Redis stored the part, so it was not full")
	}
}

func TestASubscriptionEndsWithItsContext(t *testing.T) {
	server := testenv.StartRedis(t)
	ctx, cancel := context.WithCancel(t.Context())
	subscription, err := open(t, server.URL).Subscribe(ctx, "news")
	testenv.Must(t, err)
	cancel()
	testenv.Eventually(t, func() error {
		if channels := server.Client.PubSubChannels(t.Context(), "*").Val(); len(channels) > 0 {
			return fmt.Errorf("still subscribed to %q", channels)
		}
		return nil
	})
	if got, err := subscription.Receive(t.Context(), patience); err == nil {
		t.Errorf("received %q", got)
	}
}
