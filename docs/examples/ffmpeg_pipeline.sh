#!/bin/sh
# ffmpeg to ffmpeg across a link that loses 5% of its packets, with a repair path.
# Usage: ffmpeg_pipeline.sh OUTPUT.mp4
set -eu
output=${1:?name the video to write}
: "${FFMPEG:=ffmpeg}" "${LINK:=127.0.0.1:5000}" "${PLAYER:=127.0.0.1:5002}" "${REPAIR:=127.0.0.1:5004}"

# The lossy link. On a real network, leave it out and send straight to the receiver.
fcodec channel "udp://$LINK" -o "udp://$PLAYER" --loss 5% --delay 20ms &
link=$!
trap 'kill "$link"' EXIT

# The receiving side. To watch instead, end the line with: ffplay -
fcodec recv "udp://$PLAYER" -o - --repair "$REPAIR" --idle-timeout 20s |
    "$FFMPEG" -v error -f mpegts -i - -c copy "$output" &
player=$!
sleep 1

# The sending side: three seconds of a test picture, in real time.
"$FFMPEG" -v error -nostdin -re -f lavfi -i testsrc2=size=640x360:rate=30:duration=3 \
    -c:v libx264 -preset ultrafast -tune zerolatency -b:v 2M -f mpegts - |
    fcodec send - "udp://$LINK" --repair-listen "$REPAIR"
wait "$player"
