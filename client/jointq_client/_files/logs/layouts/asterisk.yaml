# Asterisk's cdr_csv, Master.csv, which has no header. A call waits from `start` to `answer`.
title: Asterisk's call records
time: start
start: answer
end: end
abandoned:
  - when: {disposition: '(?!ANSWERED$).+'}
variants:
  - sign: '^".*","\d{4}-[\d-]+ [\d:]+",[^,]*,"\d{4}-[\d-]+ [\d:]+","?\d+"?,"?\d+"?,"[A-Z ]+",'
    delimiter: ','
    headings: [accountcode, src, dst, dcontext, clid, channel, dstchannel, lastapp, lastdata, start,
               answer, end, duration, billsec, disposition, amaflags, uniqueid, userfield,
               peeraccount, linkedid, sequence]
  - needs: [start, answer, end, billsec, disposition]
samples:
  - text: |
      "","100","200","in","""Desk"" <100>","SIP/100-01","SIP/200-02","Dial","SIP/200,30","2026-01-01 10:00:00","2026-01-01 10:00:05","2026-01-01 10:01:05",65,60,"ANSWERED","DOCUMENTATION","1767261600.0",""
      "","101","200","in","""Desk"" <101>","SIP/101-03","SIP/200-04","Dial","SIP/200,30","2026-01-01 10:00:20",,"2026-01-01 10:00:50",30,0,"NO ANSWER","DOCUMENTATION","1767261620.1",""
    times: [0, 20]
    services: [60, 60]
    abandoned: [false, true]
    waits: [5, 30]
