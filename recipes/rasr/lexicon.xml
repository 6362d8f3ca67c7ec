<?xml version="1.0" encoding="utf-8"?>
<lexicon>
  <phoneme-inventory>
    <phoneme><symbol>si</symbol><variation>none</variation></phoneme>
    <phoneme><symbol>a</symbol></phoneme>
    <phoneme><symbol>i</symbol></phoneme>
    <phoneme><symbol>o</symbol></phoneme>
    <phoneme><symbol>u</symbol></phoneme>
    <phoneme><symbol>f</symbol></phoneme>
    <phoneme><symbol>g</symbol></phoneme>
    <phoneme><symbol>k</symbol></phoneme>
    <phoneme><symbol>l</symbol></phoneme>
    <phoneme><symbol>m</symbol></phoneme>
    <phoneme><symbol>n</symbol></phoneme>
    <phoneme><symbol>r</symbol></phoneme>
    <phoneme><symbol>s</symbol></phoneme>
    <phoneme><symbol>t</symbol></phoneme>
  </phoneme-inventory>
  <lemma special="silence"><orth>[silence]</orth><orth/><phon>si</phon><synt/><eval/></lemma>
  <lemma special="sentence-begin"><orth>[begin]</orth><synt><tok>&lt;s&gt;</tok></synt><eval/></lemma>
  <lemma special="sentence-end"><orth>[end]</orth><synt><tok>&lt;/s&gt;</tok></synt><eval/></lemma>
  <lemma><orth>[hesitation]</orth><phon>a m</phon><synt/><eval/></lemma>
  <lemma><orth>go</orth><phon>g o</phon></lemma>
  <lemma><orth>fly</orth><phon>f l a i</phon></lemma>
  <lemma><orth>to</orth><phon weight="0.8">t u</phon><phon weight="0.2">t a</phon></lemma>
  <lemma><orth>from</orth><phon>f r o m</phon></lemma>
  <lemma><orth>rome</orth><orth>roma</orth><phon>r o m</phon></lemma>
  <lemma><orth>oslo</orth><phon>o s l o</phon></lemma>
  <lemma><orth>lima</orth><phon>l i m a</phon></lemma>
  <lemma><orth>new</orth><phon>n u</phon></lemma>
  <lemma><orth>york</orth><phon>i o r k</phon></lemma>
  <lemma>
    <orth>new york</orth>
    <phon>n i o r k</phon>
    <synt><tok>new</tok><tok>york</tok></synt>
    <eval><tok>new</tok><tok>york</tok></eval>
  </lemma>
</lexicon>
