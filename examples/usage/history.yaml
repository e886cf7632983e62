sets:
  playing: {of: {use: running, action: play}, by: [subject]}
  played: {of: {use: ended, action: play}, by: [subject], window: 1d, sum: seconds}
