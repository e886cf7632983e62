package redis_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/cache/redis"
)

// An entry is written as of a position in the store's log, and is read back with that position.
func Example() {
	ctx := context.Background()
	connection, err := redis.Open(os.Getenv("REDIS_URL"))
	if err != nil {
		log.Fatal(err)
	}
	client := connection.In("example")

	key := cache.Key{Kind: cache.Task, Instance: "po-4711", ID: "approve-1"}
	patch := redis.Patch{
		Bucket:  redis.Bucket(key.Instance),
		Entries: map[cache.Key][]byte{key: []byte("ben may claim")},
	}
	_, err = client.Write(ctx, redis.Stamp{Generation: "first", Position: 7}, []redis.Patch{patch}, nil)
	if err != nil {
		log.Fatal(err)
	}

	entry, stamp, err := client.Get(ctx, key)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s, as of change %d\n", entry, stamp.Position) // ben may claim, as of change 7
	connection.Close()
}
