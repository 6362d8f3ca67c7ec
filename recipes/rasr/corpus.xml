<?xml version="1.0" encoding="utf-8"?>
<corpus name="trips">
  <recording name="first" audio="first.wav">
    <segment start="0.0" end="2.0"><orth>fly to oslo</orth></segment>
    <segment start="2.5" end="5.5"><orth>go from rome to lima</orth></segment>
  </recording>
  <subcorpus name="far">
    <recording name="second" audio="second.wav">
      <segment start="1.0" end="4.5"><orth>fly [hesitation] from roma to new york</orth></segment>
    </recording>
  </subcorpus>
</corpus>
